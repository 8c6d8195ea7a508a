//! An outside issuer's JWTs.

use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, EncodingKey, Header};

use crate::support::*;

on_both!(
    a_shared_secret_is_checked_with_issuer_audience_and_expiry,
    the_common_issuers_tokens_are_taken,
    an_account_without_an_address_takes_the_first_verified_one,
    published_keys_are_fetched_and_may_rotate,
    published_keys_are_fetched_under_a_private_ca
);

const SECRET: &str = "a secret of thirty-two characters";

fn settings() -> Settings {
    Settings::default().with("JWT_ISSUER", "https://auth.saas.test").with("JWT_AUDIENCE", "authenticated")
}

fn claims(changes: Value) -> Value {
    let exp = tenantry_shared::Timestamp::now().seconds() + 600;
    let mut claims = json!({ "iss": "https://auth.saas.test", "aud": "authenticated", "sub": "u1", "email": "Sam@People.test", "exp": exp });
    claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    claims
}

fn signed_with(secret: &str, changes: Value) -> String {
    jsonwebtoken::encode(
        &Header::default(),
        &claims(changes),
        &EncodingKey::from_secret(secret.as_bytes()).unwrap(),
    )
    .unwrap()
}

async fn a_shared_secret_is_checked_with_issuer_audience_and_expiry(db: Kind) {
    let stack = Stack::api_only(db, settings().with("JWT_SECRET", SECRET)).await;
    let me = async |token: String| stack.anyone.with_token(&token).get("/api/auth/me").await;
    let firsts = futures::future::join_all((0..4).map(|_| me(signed_with(SECRET, json!({}))))).await;
    assert!(
        firsts.iter().all(|reply| reply.json["data"]["email"] == "sam@people.test"
            && reply.json["data"]["emailVerified"] == false),
        "{firsts:?}"
    );
    assert_eq!(stack.count("users").await, 1);

    // The same subject has been there all along, so verifying ends nothing that they set up.
    let tenant = stack.anyone.with_token(&signed_with(SECRET, json!({}))).new_tenant("shop").await;
    let key = tenant.owner.post(&tenant.at("api-keys"), json!({ "name": "Back end" })).await.data();
    assert_eq!(
        me(signed_with(SECRET, json!({ "email_verified": true }))).await.data()["emailVerified"],
        true
    );
    stack.anyone.with_token(text(&key["token"])).get(&tenant.path).await.is(200);
    assert_eq!(stack.count("users").await, 1);

    for (wrong, why) in [
        (json!({ "iss": "other" }), "TENANTRY_JWT_ISSUER"),
        (json!({ "aud": "other" }), "TENANTRY_JWT_AUDIENCE"),
        (json!({ "aud": null }), "TENANTRY_JWT_AUDIENCE"),
        (json!({ "exp": 1 }), "it has expired"),
        (json!({ "nbf": 9999999999u64 }), "not valid yet"),
    ] {
        me(signed_with(SECRET, wrong)).await.says(why).is(401);
    }
    me(signed_with(&SECRET.to_uppercase(), json!({}))).await.is(401);
    me(format!(
        "{}.{}.",
        URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#),
        URL_SAFE_NO_PAD.encode(claims(json!({})).to_string())
    ))
    .await
    .is(401);

    let admin = stack.admin().await;
    me(signed_with(
        SECRET,
        json!({ "sub": "u2", "email": admin.email, "user_metadata": { "email_verified": true } }),
    ))
    .await
    .is(401);
    for subject in 10..20 {
        let both = [format!("{subject}@people.test"), admin.email.clone()]
            .map(|email| me(signed_with(SECRET, json!({ "sub": subject.to_string(), "email": email }))));
        for reply in futures::future::join_all(both).await {
            assert_ne!(reply.json["data"]["id"], admin.id);
        }
    }
    assert_eq!(
        me(signed_with(SECRET, json!({ "sub": "u2", "email": admin.email, "email_verified": true })))
            .await
            .data()["id"],
        admin.id
    );
}

async fn the_common_issuers_tokens_are_taken(db: Kind) {
    let settings = settings().with("JWT_SECRET", SECRET).with("JWT_TRUST_EMAIL", "on");
    let stack = Stack::api_only(db, settings).await;
    for (issuer, mut claims, verified) in [
        ("clerk", json!({ "aud": null, "azp": "authenticated" }), true),
        ("cognito", json!({ "aud": null, "client_id": "authenticated", "email_verified": "false" }), false),
        ("keycloak", json!({ "aud": ["account", "authenticated"], "email_verified": false }), false),
        ("supabase", json!({ "user_metadata": { "email_verified": false } }), true),
        ("entra", json!({ "xms_edov": false }), false),
    ] {
        (claims["sub"], claims["email"]) = (issuer.into(), format!("{issuer}@people.test").into());
        let me = stack.anyone.with_token(&signed_with(SECRET, claims)).get("/api/auth/me").await.data();
        assert_eq!(me["emailVerified"], verified, "{issuer}");
    }
    let for_another = json!({ "aud": "other", "azp": "authenticated" });
    stack
        .anyone
        .with_token(&signed_with(SECRET, for_another))
        .get("/api/auth/me")
        .await
        .says("audience")
        .is(401);
}

async fn an_account_without_an_address_takes_the_first_verified_one(db: Kind) {
    let stack = Stack::api_only(db, settings().with("JWT_SECRET", SECRET).with("JWT_AUDIENCE", "")).await;
    let me =
        async |claims: Value| stack.anyone.with_token(&signed_with(SECRET, claims)).get("/api/auth/me").await;
    me(json!({})).await.says("audience").is(401);
    let (mut claims, name) = (json!({ "aud": null, "email": null }), "https://saas.test/email");
    let bare = me(claims.clone()).await.data();
    assert!(text(&bare["email"]).ends_with(".invalid") && bare["emailVerified"] == false, "{bare}");

    (claims[name], claims[format!("{name}_verified")]) = ("sam@people.test".into(), true.into());
    let named = me(claims).await.data();
    assert_eq!(
        [&named["id"], &named["email"], &named["emailVerified"]],
        [&bare["id"], &json!("sam@people.test"), &json!(true)]
    );
    assert_eq!(stack.strings("SELECT name FROM users").await, ["sam"]);
}

async fn published_keys_are_fetched_and_may_rotate(db: Kind) {
    fetched_and_rotated(db, false).await;
}

async fn published_keys_are_fetched_under_a_private_ca(db: Kind) {
    fetched_and_rotated(db, true).await;
}

async fn fetched_and_rotated(db: Kind, over_https: bool) {
    let published = Arc::new(Mutex::new(Vec::new()));
    let shown = published.clone();
    let keys = axum::Router::new()
        .fallback(move || std::future::ready(axum::Json(json!({ "keys": *shown.lock().unwrap() }))));
    let (address, _serving) = serve(any_port(), keys).await;
    let ca = certificates::Authority::new();
    let plain = format!("http://{address}");
    let (secure, _front) = ca.front(&plain).await;
    let url = if over_https { secure } else { plain };
    let settings = settings().with("JWT_JWKS_URL", format!("{url}/jwks")).with("JWT_TRUST_EMAIL", "on");
    let stack = Stack::api_only(db, settings.with("EXTRA_CA_FILE", ca.root_file().display())).await;
    let me = async |token: &str| stack.anyone.with_token(token).get("/api/auth/me").await;
    for id in ["first", "second"] {
        let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        let [x, y] = [1..33, 33..65].map(|part| URL_SAFE_NO_PAD.encode(&pair.public_key_raw()[part]));
        let header = Header { kid: Some(id.into()), ..Header::new(Algorithm::ES256) };
        let token = jsonwebtoken::encode(
            &header,
            &claims(json!({})),
            &EncodingKey::from_ec_der(&pair.serialize_der()),
        )
        .unwrap();
        me(&token).await.is(401);
        *published.lock().unwrap() = vec![json!({ "kty": "EC", "crv": "P-256", "kid": id, "x": x, "y": y })];
        assert_eq!(
            until(async || me(&token).await, |reply| reply.status == 200).await.data()["emailVerified"],
            true
        );
    }
    me(&signed_with(SECRET, json!({}))).await.is(401);
}
