//! One executable for every parser, so that one build serves all. `FUZZ_PARSER` chooses, and `scripts/fuzz` runs it.
//! No input may cause a panic, and what is accepted must keep the promises that are asserted here.

#![no_main]

use std::sync::LazyLock;

use secrecy::ExposeSecret;
use tenantry_edge::folder::{Folder, OnLoss};
use tenantry_shared::Timestamp;
use tenantry_shared::cases::certificates::bundle::Bundle;
use tenantry_shared::config::{Config, env_file};
use tenantry_shared::messages::Locale;
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::feed::Changes;
use tenantry_shared::model::hostname::{MAX_NAME, is_within};
use tenantry_shared::model::observation::{Caa, CaaSet};
use tenantry_shared::model::route::is_plain_name;
use tenantry_shared::model::{Hostname, TenantId};
use tenantry_shared::rules::records::Advice;
use tenantry_shared::rules::{caa, sheet};

static CONFIG: LazyLock<Config> = LazyLock::new(|| {
    let settings = [("TENANTRY_BASE_DOMAIN", "saas.test"), ("TENANTRY_CNAME_TARGET", "edge.saas.test")];
    Config::from_values(settings).expect("the settings are valid")
});

/// That of the seed certificate, which `scripts/fuzz` makes.
static KEY: LazyLock<String> =
    LazyLock::new(|| std::fs::read_to_string("key.pem").expect("it has been made"));

static PARSER: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("FUZZ_PARSER").as_deref() {
    Ok("hostname") => hostname,
    Ok("caa") => caa_records,
    Ok("env") => env,
    Ok("csv") => csv,
    Ok("feed") => feed,
    Ok("certificate") => certificate,
    _ => panic!("set FUZZ_PARSER to one of the names in scripts/fuzz"),
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| PARSER(input));

fn claim_on(name: Hostname) -> Domain {
    Domain::new(TenantId::generate(), name, Mode::Cname, CONFIG.deadline, Timestamp(0))
}

fn hostname(input: &[u8]) {
    let Ok(name) = Hostname::parse("hostname", &String::from_utf8_lossy(input)) else { return };
    assert!(is_plain_name(&name) && is_within(&name, name.registrable()), "{name}");
    // People paste back what they are shown.
    for shown in [name.to_string(), name.readable()] {
        assert_eq!(Hostname::parse("hostname", &shown).ok().as_ref(), Some(&name));
    }
    let claim = claim_on(name);
    assert!(claim.txt_name().len() <= MAX_NAME || claim.hostname.is_apex());
    Advice::new(&claim, &CONFIG.domains).all();
}

/// Each line is a record: `!` if it is critical, its tag, a space, and its value.
fn caa_records(input: &[u8]) {
    let record = |line: &str| {
        let (tag, value) = line.split_once(' ').unwrap_or((line, ""));
        Caa { critical: tag.starts_with('!'), tag: tag.trim_start_matches('!').into(), value: value.into() }
    };
    let records = String::from_utf8_lossy(input).lines().map(record).collect();
    let mut set = CaaSet { owner: "customer.test".into(), records };
    let claim = claim_on(Hostname::parse("", "shop.customer.test").expect("it is valid"));
    let problem = caa::problem(&set, &Advice::new(&claim, &CONFIG.domains), &CONFIG.domains);
    let is_refused = caa::refuses(&set, &CONFIG.domains);
    assert!(problem.is_some() || !is_refused, "a refusal has no reason");
    serde_json::to_string(
        &problem.map(|problem| problem.in_language(Locale::best_of(["ar"]).unwrap_or_default())),
    )
    .expect("it can be shown");
    set.records.reverse();
    assert_eq!(caa::refuses(&set, &CONFIG.domains), is_refused, "the order of the records matters");
}

fn env(input: &[u8]) {
    let Ok(mut values) = env_file::parse(input) else { return };
    // These would have it read a file of the input's choosing.
    values.retain(|name, _| !name.ends_with("_FILE"));
    drop(Config::from_values(values));
}

fn csv(input: &[u8]) {
    let read = sheet::decode(input, None).and_then(|(text, _)| sheet::Sheet::read(&text, &CONFIG.domains));
    for entry in read.iter().flat_map(|sheet| &sheet.rows).flat_map(|row| &row.entry) {
        entry.key();
        entry.labels();
        drop(entry.metadata());
    }
}

/// Applies a page of changes to an empty folder.
fn feed(input: &[u8]) {
    let Ok(Changes { entries, .. }) = serde_json::from_slice(input) else { return };
    let outside = tempfile::tempdir().expect("there is room");
    let folder = Folder::open(&outside.path().join("edge")).expect("it is new");
    for entry in entries.iter().filter(|entry| folder.set(entry, OnLoss::Apply).is_ok()) {
        let all = folder.entries().expect("it is ours");
        let stored = all.iter().find(|stored| stored.hostname == entry.hostname);
        assert_eq!(stored.and_then(|stored| stored.route.as_ref()), entry.route.as_ref());
    }
    assert_eq!(
        outside.path().read_dir().expect("it is ours").count(),
        1,
        "something was written outside the folder"
    );
}

/// The input is an upload, or else a certificate's DER: changes to base64 seldom leave anything that parses.
fn certificate(input: &[u8]) {
    let wrapped = || {
        let certificate = pem::encode(&pem::Pem::new("CERTIFICATE", input));
        certificate + &*KEY
    };
    let text = str::from_utf8(input).map_or_else(|_| wrapped(), Into::into);
    let Ok(bundle) = Bundle::parse(&text, "") else { return };
    let trust = tenantry_shared::tls::verifier(&CONFIG.network).expect("it has roots");
    drop(bundle.check("shop.customer.test", &*trust, bundle.facts.not_before));
    let again = Bundle::parse(&bundle.chain_pem(), bundle.key.expose_secret()).expect("what is stored opens");
    assert_eq!(again.chain_pem(), bundle.chain_pem());
}
