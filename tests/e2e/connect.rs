//! Domain Connect, against a provider that is built on the reference engine.

use crate::dashboard::{HOSTILE, inspect_everywhere};
use crate::support::browser::Browser;
use crate::support::client::Claim;
use crate::support::dns_provider::{DnsProvider, OPERATOR};
use crate::support::site::{Lab, Site};
use crate::support::*;

on_both!(lab: one_click_points_a_subdomain_and_an_apex_with_its_www);

fn own_address() -> Settings {
    let port = free_port();
    Settings::default().with("PORT", port).with("PUBLIC_URL", format!("http://127.0.0.1:{port}"))
}

async fn lab(db: Kind, more: impl Fn(&Dns) -> Settings) -> (Dns, DnsProvider, Stack) {
    let (dns, mut provider) = (Dns::start().await, DnsProvider::start().await);
    provider.add(&dns, &[]).await;
    let trust = Settings::default().with("EXTRA_CA_FILE", provider.authority.root_file().display());
    let stack = Stack::start(
        db,
        dns.settings().and(provider.settings(&dns)).and(trust).and(own_address()).and(more(&dns)),
    )
    .await;
    (dns, provider, stack)
}

async fn links(claim: &Claim) -> Value {
    claim.wait(|domain| domain["connect"].is_object()).await["connect"].take()
}

async fn one_click_points_a_subdomain_and_an_apex_with_its_www(db: Kind) {
    let (dns, mut provider, stack) = lab(db, |dns| Settings::default().with("EDGE_IPS", dns.edge_ip())).await;
    dns.publish_in(OPERATOR, &provider.onboard(&stack).await).await;
    let old = dns.block.ip(99).to_string();
    let mail = "mail.other.test";
    provider
        .add(
            &dns,
            &[
                ("A", "@", &old),
                ("MX", "@", mail),
                ("A", "www", &old),
                ("A", "post", &old),
                ("MX", "post", mail),
            ],
        )
        .await;
    let (tenant, browser) = (stack.tenant("shop").await, Browser::start(true).await);

    let shop = tenant.add("shop.customer.test").await;
    browser.open(&shop.setup_link().await).await;
    browser.sees("Set up at Lab DNS").await;
    inspect_everywhere(&browser, "connect").await;
    provider.approve(&browser, &dns).await;
    assert_eq!(shop.becomes("active").await["connect"], Value::Null);

    // Without a claim on www, that name is left where it is.
    let apex = tenant.add("customer.test").await;
    assert!(text(&links(&apex).await["applyUrl"]).contains("groupId=routing&"));
    let www = tenant.add("www.customer.test").await;
    apex.wait(|domain| text(&domain["connect"]["applyUrl"]).contains("groupId=routing%2Cwww&")).await;
    browser.open(&apex.setup_link().await).await;
    provider.approve(&browser, &dns).await;
    apex.becomes("active").await;
    www.becomes("active").await;

    // A second tenant needs its token too, and a name that has mail gets addresses.
    let post = stack.tenant("second").await.add("post.customer.test").await;
    assert_eq!(links(&post).await["warning"], Value::Null);
    browser.open(&post.setup_link().await).await;
    provider.approve(&browser, &dns).await;
    post.becomes("active").await;
    assert_eq!(provider.zone().matches(" MX ").count(), 2, "{}", provider.zone());
    assert_eq!(browser.complaints().await, [Value::Null; 0]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn a_migration_takes_two_clicks_and_the_first_leaves_the_site_where_it_is() {
    let (dns, mut provider) = (Dns::start().await, DnsProvider::start().await);
    let (edge, _ca) = Lab::default().edge(&dns, Kind::Sqlite).await;
    let roots = std::fs::read_to_string(edge.root_file()).unwrap() + &provider.authority.pem();
    std::fs::write(edge.file("roots.pem"), roots).unwrap();
    let public = format!("http://127.0.0.1:{}", edge.settings().0["PORT"]);
    let more = provider
        .settings(&dns)
        .with("EXTRA_CA_FILE", edge.file("roots.pem").display())
        .with("PUBLIC_URL", public);
    let site = Site::around(Kind::Sqlite, dns, edge, more).await;
    site.dns.publish_in(OPERATOR, &provider.onboard(&site.stack).await).await;
    let old = site.dns.block.ip(99).to_string();
    provider.add(&site.dns, &[("A", "shop", &old)]).await;
    let claim = site
        .stack
        .tenant("shop")
        .await
        .add_with(json!({ "hostname": "shop.customer.test", "migrating": true }))
        .await;
    let browser = Browser::start(true).await;
    browser.open(&claim.setup_link().await).await;

    provider.approve(&browser, &site.dns).await;
    browser.sees("Switch now").await;
    assert!(provider.zone().contains(&format!("shop A {old}")));
    inspect_everywhere(&browser, "connect-switch").await;
    provider.approve(&browser, &site.dns).await;
    claim.goes_live().await;
    assert!(site.edge.serves("shop.customer.test").await);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn a_link_warns_of_lost_mail_and_is_withheld_where_it_would_take_a_site_down() {
    let (dns, mut provider, stack) = lab(Kind::Sqlite, |_| Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    let early = links(&tenant.add("early.customer.test").await).await;
    assert_eq!(
        [&early["applyUrl"], &early["editorUrl"]],
        [&Value::Null, &json!(format!("{}/zones/customer.test", provider.url))]
    );

    provider.onboard(&stack).await;
    provider
        .add(&dns, &[("MX", "post", "mail.other.test"), ("A", "live", &dns.block.ip(99).to_string())])
        .await;
    dns.publish("live CAA 0 issue \"other-ca.test\"").await;
    let post = tenant.add("post.customer.test").await;
    assert!(links(&post).await["applyUrl"].is_string());
    let browser = Browser::start(true).await;
    browser.open(&post.setup_link().await).await;
    browser.sees("Mail to addresses at post.customer.test will stop arriving").await;
    inspect_everywhere(&browser, "connect-warning").await;
    assert_eq!(links(&tenant.add("live.customer.test").await).await["applyUrl"], Value::Null);

    // A rival is offered its proof alone, since our edge would show its visitors the holder's site.
    let rival = stack
        .tenant("rival")
        .await
        .add_with(json!({ "hostname": "post.customer.test", "contest": true }))
        .await;
    assert!(text(&links(&rival).await["applyUrl"]).contains("groupId=proof&"));
    let held = tenant.add("held.customer.test").await;
    dns.publish(&format!("held CNAME {}.\n{}", dns::EDGE, held.txt_line())).await;
    held.becomes("active").await;
    stack.tenant("third").await.add_with(json!({ "hostname": "held.customer.test", "contest": true })).await;
    held.wait(|domain| {
        domain["connect"]["applyUrl"].as_str().is_some_and(|url| url.contains("groupId=proof&"))
    })
    .await;

    // Coming back starts a check, and tells the provider nothing.
    let back = async |id: &str| stack.anyone.get(&format!("/connect/{id}?error=access_denied")).await.text;
    let said = back(text(&post.added["id"])).await;
    assert!(
        said.contains("was not changed") && said == back(&uuid::Uuid::new_v4().to_string()).await,
        "{said}"
    );
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn what_a_provider_says_is_limited_guarded_and_shown_as_text() {
    let (dns, provider, stack) = lab(Kind::Sqlite, |_| Settings::default()).await;
    provider.onboard(&stack).await;
    let tenant = stack.tenant("shop").await;
    let outside = tokio::net::TcpListener::bind(dns.block.at(200, 0)).await.unwrap();
    let sound = provider.answer.lock().unwrap().clone();
    let cases = [
        json!({ "urlSyncUX": "javascript:alert(1)//", "urlControlPanel": "javascript:alert(1)" }),
        json!({ "urlSyncUX": provider.url.replace("https", "http"), "urlControlPanel": "http://127.0.0.1/" }),
        json!({ "urlAPI": format!("https://{}", outside.local_addr().unwrap()), "urlControlPanel": null }),
        json!({ "padding": "x".repeat(100_000) }),
    ];
    for (changes, number) in cases.into_iter().zip(1..) {
        let mut answer = sound.clone();
        answer.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        *provider.answer.lock().unwrap() = answer;
        let claim = tenant.add(&format!("case{number}.customer.test")).await;
        let finished = async || {
            (
                claim.get().await,
                stack.count("tasks WHERE kind = 'discover_provider' AND state = 'done'").await,
            )
        };
        until(finished, |(_, count)| *count == number).await;
        assert_eq!(claim.get().await["connect"], Value::Null, "{changes:.200}");
    }
    assert!(futures::FutureExt::now_or_never(outside.accept()).is_none());

    *provider.answer.lock().unwrap() =
        json!({ "providerName": HOSTILE, "urlControlPanel": format!("{}/{HOSTILE}", provider.url) });
    let browser = Browser::start(true).await;
    browser.open(&tenant.add("shop.customer.test").await.setup_link().await).await;
    browser.sees(&format!("Open your DNS at {HOSTILE}")).await;
    assert_eq!(browser.run("return document.querySelector('#planted, [onerror]')").await, Value::Null);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn doctor_compares_the_published_key_with_ours() {
    let (dns, provider, stack) = lab(Kind::Sqlite, |_| Settings::default()).await;
    let records = provider.onboard(&stack).await;
    // The zone's own server stands in for the resolver, which would remember each answer.
    let doctor =
        async |more: Settings| stack.doctor("connect", more.with("DNS_RESOLVERS", dns.server(0))).await;
    assert!(doctor(Settings::default()).await.starts_with("FAULT connect no key is published at _dck"));
    let mut lines = records.lines().filter(|line| line.contains("TXT"));
    for expected in ["is not ours", "is ours"] {
        dns.publish_in(OPERATOR, lines.next().unwrap()).await;
        assert!(doctor(Settings::default()).await.contains(expected));
    }
    let wrong_file = Settings::default().with("CONNECT_KEY_FILE", provider.authority.root_file().display());
    assert!(doctor(wrong_file).await.contains("is not an RSA key"));
}
