//! Registration, verification, password reset, and the pages that mailed links open.

use crate::support::browser::Browser;
use crate::support::client::Tenant;
use crate::support::mail::{Inbox, Smtp};
use crate::support::*;

on_both!(
    registration_names_every_fault,
    a_scanner_confirms_nothing_and_any_live_link_works_twice,
    an_expired_link_offers_another,
    an_unverified_registration_can_set_nothing_up,
    a_reset_reveals_nothing_works_once_and_logs_out_everywhere,
    verifying_an_address_shuts_out_whoever_signed_up_with_it_first,
    an_intruder_keeps_no_way_into_a_tenant_that_they_started,
    verifying_ones_own_sign_up_keeps_the_team,
);
on_both!(lab: a_click_in_a_browser_activates_the_tenant_even_if_smtp_was_down);

pub const PASSWORD: &str = "SecurePass123";
const REGISTER: &str = "/api/v1/tenants/register";

pub fn form(slug: &str) -> Value {
    json!({ "store_name": "Fashion House", "email": format!("{slug}@people.test"), "password": PASSWORD, "subdomain": slug, "language": "en" })
}

/// Its owner is logged in, and has not verified their address.
pub async fn register(stack: &Stack, form: Value) -> Tenant {
    let registered = stack.anyone.post(REGISTER, form.clone()).await.is(201);
    assert_eq!(registered["tenant"]["status"], "pending_email_verification");
    Tenant::of(&stack.anyone.log_in(text(&form["email"]), PASSWORD).await, text(&registered["tenant"]["id"]))
}

async fn status(tenant: &Tenant) -> Value {
    tenant.owner.get(&tenant.path).await.data()["status"].take()
}

async fn a_click_in_a_browser_activates_the_tenant_even_if_smtp_was_down(db: Kind) {
    let mut smtp = Smtp::prepare("starttls");
    let stack = Stack::start(db, smtp.settings()).await;
    let mut arabic = form("second");
    (arabic["language"], arabic["store_name"]) = ("ar".into(), "دار الأزياء".into());
    let first = register(&stack, form("first")).await;
    let waiting =
        first.owner.wait(&first.at("mails"), |mails| mails[0]["delivery"]["state"] == "retrying").await;
    assert!(text(&waiting[0]["delivery"]["reason"]).contains("refused"), "{waiting}");
    smtp.restart().await;
    let second = register(&stack, arabic).await;

    let browser = Browser::start(false).await;
    browser.resize(375, 640).await;
    for (tenant, language, [open, confirm, done, accept, joined]) in [
        (
            &first,
            "en",
            ["Confirm my address", "Confirm", "Your address is confirmed", "Accept", "You have joined"],
        ),
        (&second, "ar", ["تأكيد البريد", "تأكيد", "تم تأكيد بريدك", "قبول", "تمّ انضمامك"]),
    ] {
        let show = async |letter: &crate::support::mail::Letter, name: &str| {
            std::fs::write(stack.folder().join("letter.html"), &letter.html).unwrap();
            browser.open(&format!("file://{}/letter.html", stack.folder().display())).await;
            browser.inspect(&format!("mail-{name}-{language}")).await;
        };
        show(&smtp.inbox.nth(1, &tenant.owner.email).await, "verification").await;
        browser.press(open).await;
        browser.inspect(&format!("link-confirm-{language}")).await;
        assert_eq!(status(tenant).await, "pending");
        browser.press(confirm).await;
        browser.sees(done).await;
        browser.inspect(&format!("link-confirmed-{language}")).await;
        assert_eq!(status(tenant).await, "active");

        let brand = json!({ "brand": { "primaryColor": "#f5c518", "supportEmail": "help@fashion.test" } });
        tenant.owner.send("PATCH", &tenant.path, brand).await.is(200);
        let colleague = format!("colleague-{language}@people.test");
        tenant.invite(&colleague).await.is(201);
        let invitation = smtp.inbox.nth(1, &colleague).await;
        show(&invitation, "invitation").await;
        browser.open(invitation.link()).await;
        browser.inspect(&format!("link-invitation-{language}")).await;
        browser.fill("password", PASSWORD).await;
        browser.fill("again", PASSWORD).await;
        browser.press(accept).await;
        browser.sees(joined).await;
        stack.anyone.log_in(&colleague, PASSWORD).await.get(&tenant.path).await.is(200);

        tenant.add(&format!("{language}.customer.test")).await;
        stack.sql("UPDATE domains SET deadline_at = 1").await;
        show(&smtp.inbox.nth(2, &tenant.owner.email).await, "attention").await;
    }
}

async fn registration_names_every_fault(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let faults = async |body: Value| -> Vec<String> {
        let reply = stack.anyone.post(REGISTER, body).await.is(400);
        reply["errors"].as_object().unwrap().keys().cloned().collect()
    };
    assert_eq!(faults(json!({})).await, ["email", "language", "password", "store_name", "subdomain"]);
    let tenant = register(&stack, form("shop")).await;
    for (field, value) in [
        ("password", "alllowercase1"),
        ("language", "fr"),
        ("subdomain", "SHOP"),
        ("subdomain", "a.b"),
        ("email", "Shop@People.test"),
    ] {
        let mut body = form("other");
        body[field] = value.into();
        assert_eq!(faults(body).await, [field]);
    }
    stack.anyone.post(REGISTER, form("admin")).await.fails(422, "RESERVED_SUBDOMAIN");
    tenant.owner.get(&tenant.v1("domains")).await.fails(403, "TENANT_INACTIVE");

    let racers = (0..6).map(|n| stack.anyone.post(REGISTER, json!({ "store_name": "x", "email": format!("r{n}@people.test"), "password": PASSWORD, "subdomain": "race", "language": "en" })));
    assert_eq!(futures::future::join_all(racers).await.iter().filter(|reply| reply.status == 201).count(), 1);
    assert_eq!(
        [stack.count("users").await, stack.count("tenants").await, stack.count("mails").await],
        [2; 3]
    );
}

async fn a_scanner_confirms_nothing_and_any_live_link_works_twice(db: Kind) {
    let mut stack = Stack::api_only(db, Settings::default()).await;
    let tenant = register(&stack, form("shop")).await;
    let queued = stack.dump().await;
    stack.start_worker(&[]).await;
    let (inbox, anyone) = (Inbox::of(&stack), &stack.anyone);
    let first = inbox.nth(1, "shop@people.test").await;
    stack.workers[0].await_log(&first.file.display().to_string()).await;
    let resend = async |email: &str| {
        anyone.post(&tenant.v1("resend-verification"), json!({ "email": email })).await.is(200)
    };
    assert_eq!(resend("stranger@people.test").await, resend("SHOP@people.test").await);
    let second = inbox.nth(2, "shop@people.test").await;
    assert_ne!(first.token(), second.token());

    let (program, onboarding) = (
        format!("/api/v1/tenants/verify/{}", first.token()),
        format!("/api/auth/verify-email?token={}", second.token()),
    );
    for (method, path) in
        [("HEAD", &first.path()), ("GET", &first.path()), ("HEAD", &program), ("HEAD", &onboarding)]
    {
        assert!(anyone.send(method, path, Value::Null).await.status < 400);
    }
    assert_eq!(status(&tenant).await, "pending");
    for _ in 0..2 {
        anyone
            .submit(&first.path(), &[("action", "confirm")])
            .await
            .says("Your address is confirmed")
            .is(200);
        let verified = anyone.get(&program).await.is(200);
        assert_eq!(
            [&verified["tenant"]["status"], &verified["redirect_url"]],
            ["active", "https://shop.saas.test/onboarding/plan-selection"]
        );
        assert_eq!(
            anyone.get(&format!("{onboarding}&redirect=//evil.test")).await.header("location"),
            "/onboarding"
        );
    }
    assert_eq!(status(&tenant).await, "active");

    // A live link does not lift a suspension.
    stack.set_status(&tenant, "suspend").await;
    assert_eq!(anyone.get(&program).await.is(200)["tenant"]["status"], "suspended");
    anyone.get("/api/v1/tenants/verify/nonsense").await.fails(404, "INVALID_TOKEN");
    anyone.get("/api/auth/verify-email?token=nonsense").await.is(400);
    assert!(!(queued + &stack.dump().await + &stack.logs()).contains(first.token()));
}

async fn an_unverified_registration_can_set_nothing_up(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (tenant, accomplice) = (register(&stack, form("shop")).await, stack.person("accomplice").await);
    let body = json!({ "userId": accomplice.id, "role": "owner", "email": accomplice.email, "hostname": "shop.customer.test", "name": "Key", "url": "https://hooks.customer.test", "botToken": "7:secret" });
    for below in ["roles", "invitations", "domains", "api-keys", "webhooks", "telegram/bot"] {
        tenant.owner.post(&tenant.at(below), body.clone()).await.fails(403, "TENANT_INACTIVE");
    }
    stack.anyone.get("/api/caddy/ask?domain=shop.saas.test").await.is(404);
}

async fn an_expired_link_offers_another(db: Kind) {
    let stack = Stack::start(db, Settings::default()).await;
    let (tenant, inbox, anyone) = (register(&stack, form("shop")).await, Inbox::of(&stack), &stack.anyone);
    let old = inbox.nth(1, "shop@people.test").await;
    assert_eq!(stack.count("links WHERE expires_at - created_at = 86400000").await, 1);
    stack.sql("UPDATE links SET expires_at = created_at").await;
    anyone.get(&format!("/api/v1/tenants/verify/{}", old.token())).await.fails(410, "TOKEN_EXPIRED");
    anyone.get(&format!("/api/auth/verify-email?token={}", old.token())).await.is(410);
    anyone.submit(&old.path(), &[("action", "confirm")]).await.says("Send me another").is(410);

    anyone.submit(&old.path(), &[("action", "resend")]).await.says("on its way");
    anyone.submit(&inbox.nth(2, "shop@people.test").await.path(), &[]).await.is(200);
    assert_eq!(status(&tenant).await, "active");
    for _ in 0..8 {
        anyone.submit(&old.path(), &[("action", "resend")]).await.is(200);
    }
    assert_eq!(stack.count("mails").await, 5);
}

async fn a_reset_reveals_nothing_works_once_and_logs_out_everywhere(db: Kind) {
    let stack = Stack::start(db, Settings::default()).await;
    let (person, inbox, anyone) = (stack.person("sam").await, Inbox::of(&stack), &stack.anyone);
    for path in ["/api/auth/forgot-password", "/api/auth/resend-verification"] {
        let ask = async |email: &str| anyone.post(path, json!({ "email": email })).await.is(202);
        assert_eq!(ask("nobody@people.test").await, ask(&person.email).await);
    }
    let letter = inbox.nth(1, &person.email).await;
    let set = async |password: &str, again: &str| {
        anyone.submit(&letter.path(), &[("password", password), ("again", again)]).await
    };
    set(PASSWORD, "another one").await.says("The two passwords differ").is(400);
    person.get("/api/auth/me").await.is(200);
    set(PASSWORD, PASSWORD).await.says("has been set").is(200);
    person.get("/api/auth/me").await.is(401);

    set("Second attempt 1", "Second attempt 1").await.is(200);
    anyone
        .post("/api/auth/reset-password", json!({ "token": letter.token(), "password": "Third attempt 1" }))
        .await
        .is(410);
    anyone.log_in(&person.email, PASSWORD).await;
    assert_eq!(inbox.all().len(), 1);
}

async fn verifying_an_address_shuts_out_whoever_signed_up_with_it_first(db: Kind) {
    let stack = Stack::start(db, Settings::default()).await;
    let (inbox, anyone, email) = (Inbox::of(&stack), &stack.anyone, "victim@people.test");
    let sign_up = async |password: &str| {
        anyone.post("/api/auth/signup", json!({ "email": email, "password": password })).await.is(202)
    };
    sign_up("intruder's password").await;
    let intruder = anyone.log_in(email, "intruder's password").await;
    let earlier = inbox.nth(1, email).await;
    let invitation = stack.tenant("shop").await.invite(email).await.data();
    inbox.nth(2, email).await;
    assert_eq!(intruder.get("/api/user/organization-status").await.is(200)["scenario"], "no_invitations");
    intruder
        .post("/api/invitations/accept", json!({ "invitation_id": invitation["id"] }))
        .await
        .fails(403, "NOT_AUTHORIZED");

    sign_up(PASSWORD).await;
    anyone.submit(&inbox.nth(3, email).await.path(), &[]).await.is(200);
    anyone.submit(&earlier.path(), &[]).await.is(200);
    intruder.get("/api/auth/me").await.is(401);
    anyone.try_log_in(email, "intruder's password").await.is(401);
    assert_eq!(
        anyone.log_in(email, PASSWORD).await.get("/api/user/organization-status").await.is(200)["scenario"],
        "has_invitations"
    );
}

/// Signs up without verifying, and starts a tenant with a second owner.
async fn unverified_founder(stack: &Stack, password: &str) -> (Tenant, Client) {
    let account = json!({ "email": "founder@people.test", "password": password });
    stack.anyone.post("/api/auth/signup", account).await.is(202);
    let tenant = stack.anyone.log_in("founder@people.test", password).await.new_tenant("shop").await;
    let partner = stack.person("partner").await;
    tenant.grant(&partner, "owner").await;
    (tenant, partner)
}

async fn an_intruder_keeps_no_way_into_a_tenant_that_they_started(db: Kind) {
    let stack = Stack::start(db, Settings::default()).await;
    let (tenant, accomplice) = unverified_founder(&stack, "intruder's password").await;
    let (inbox, anyone, email) = (Inbox::of(&stack), &stack.anyone, "founder@people.test");
    inbox.nth(1, email).await;
    let key = accomplice.post(&tenant.at("api-keys"), json!({ "name": "Spare" })).await.data();
    accomplice.post(&tenant.at("webhooks"), json!({ "url": "https://hooks.customer.test" })).await.is(201);
    let bot = json!({ "botToken": "7:abc", "username": "SpareBot" });
    accomplice.post(&tenant.at("telegram/bot"), bot).await.data();
    let claim = tenant.add("shop.customer.test").await;
    let links = tenant.at(&format!("domains/{}/setup-links", text(&claim.added["id"])));
    accomplice.post(&links, Value::Null).await.is(201);
    tenant.invite("spare@people.test").await.data();
    let invitation = inbox.nth(1, "spare@people.test").await;
    let approved = tenant.owner.new_tenant("approved").await;
    approved.grant(&accomplice, "support").await;
    stack.set_status(&approved, "activate").await;
    let given = json!({ "slug": "given", "displayName": "Given", "ownerUserId": tenant.owner.id });
    let given = stack.admin().await.post("/api/tenants", given).await.data();
    let given = Tenant::of(&tenant.owner, text(&given["id"]));
    given.grant(&accomplice, "support").await;
    let handed_over = tenant.owner.new_tenant("handed-over").await;
    handed_over.grant(&accomplice, "owner").await;
    handed_over.grant(&tenant.owner, "member").await;
    let ownership = json!({ "userId": tenant.owner.id, "role": "owner" });
    for own in [&handed_over, &tenant] {
        accomplice.send("DELETE", &own.at("roles"), ownership.clone()).await.data();
    }
    accomplice.post(&tenant.at("roles"), ownership).await.data();
    stack.set_status(&tenant, "suspend").await;

    anyone.post("/api/auth/forgot-password", json!({ "email": email })).await.is(202);
    let reset = json!({ "token": inbox.nth(2, email).await.token(), "password": PASSWORD });
    anyone.post("/api/auth/reset-password", reset).await.is(200);

    accomplice.get(&tenant.path).await.is(403);
    anyone.with_token(text(&key["token"])).get(&tenant.path).await.is(401);
    let joining = json!({ "token": invitation.token(), "password": PASSWORD, "confirmPassword": PASSWORD });
    anyone.post("/api/auth/signup-with-invitation", joining).await.says("revoked");
    let tenant = Tenant::of(&anyone.log_in(email, PASSWORD).await, &tenant.id);
    for gone in ["webhooks", "telegram/bots"] {
        assert_eq!(tenant.owner.get(&tenant.at(gone)).await.data(), json!([]), "{gone}");
    }
    assert_eq!(stack.count("links WHERE domain_id IS NOT NULL").await, 0);
    assert_eq!(tenant.owner.get(&tenant.at("domains")).await.data()[0]["status"], "pending");
    assert_eq!(tenant.count_events("member.removed").await, 2);
    tenant.owner.get(&handed_over.path).await.is(403);
    for untouched in [approved, given, handed_over] {
        accomplice.get(&untouched.path).await.is(200);
    }
}

async fn verifying_ones_own_sign_up_keeps_the_team(db: Kind) {
    let stack = Stack::start(db, Settings::default()).await;
    let (tenant, partner) = unverified_founder(&stack, PASSWORD).await;
    stack.anyone.submit(&Inbox::of(&stack).nth(1, "founder@people.test").await.path(), &[]).await.is(200);
    assert_eq!(tenant.owner.get("/api/auth/me").await.data()["emailVerified"], true);
    partner.get(&tenant.path).await.is(200);
}
