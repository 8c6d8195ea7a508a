use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::jobs::{Job, Outcome};
use crate::model::domain::{DomainStatus, TlsStatus};
use crate::model::event::EventKind;
use crate::model::observation::{Certificate, Failure, Handshake};
use crate::model::task::{Task, TaskState};
use crate::rules::diagnosis::diagnose;
use crate::rules::lifecycle::{self, Occasion};
use crate::rules::{attempts, schedule};

const DAY: Duration = Duration::from_hours(24);

#[derive(Clone, Debug)]
enum Step {
    /// Whether the name points to us, if that could be told, and whether the token is there.
    Look(Option<bool>, bool),
    /// Whether the certificate is good, if there was one.
    Probe(Option<bool>),
    Resume,
    Remove,
}

fn steps() -> impl Strategy<Value = Vec<(Step, bool, u64)>> {
    let step = prop_oneof![
        12 => any::<(Option<bool>, bool)>().prop_map(|(routed, token)| Step::Look(routed, token)),
        8 => any::<Option<bool>>().prop_map(Step::Probe),
        3 => Just(Step::Resume),
        1 => Just(Step::Remove),
    ];
    prop::collection::vec((step, any::<bool>(), prop_oneof![0..100u64, 0..100_000u64]), 1..40)
}

fn take(
    domain: &mut Domain,
    step: &Step,
    occasion: Occasion,
    config: &Config,
    now: Timestamp,
) -> Vec<EventKind> {
    match *step {
        Step::Look(routed, token) => {
            let end = routed.map_or(End::Unknown(Failure::Unreachable("silence".into())), |ours| {
                if ours { addresses(EDGE_IP) } else { End::Nothing }
            });
            let verdict = diagnose(domain, &seen(&[], end, &[if token { "token" } else { "other" }]), config);
            lifecycle::dns_checked(domain, verdict, occasion, config, now)
        }
        Step::Probe(certificate) => {
            let not_after = now + Duration::from_hours(2000);
            let presented = |covers_name| Certificate {
                issuer: "CA".into(),
                names: Vec::new(),
                not_before: now,
                not_after,
                covers_name,
                rejected: None,
                dead_address: None,
            };
            let handshake = certificate
                .map_or(Handshake::Failed("silence".into()), |good| Handshake::Certificate(presented(good)));
            lifecycle::probed(domain, &handshake, occasion, config, now)
        }
        Step::Resume => lifecycle::resume(domain, config, now),
        Step::Remove => lifecycle::remove(domain),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_text_is_refused_or_becomes_a_name_that_reads_back_the_same(typed in "\\PC{0,40}(\\.customer\\.test)?") {
        if let Ok(name) = Hostname::parse("", &typed) {
            prop_assert!(name.len() <= 253 && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "-.".contains(c)));
            prop_assert_eq!(&Hostname::parse("", &name.readable()).unwrap(), &name);
        }
    }

    #[test]
    fn decoration_never_changes_a_name_and_its_txt_name_always_fits(
        host in "([a-z]{1,59}\\.){0,3}[a-zäöüß]{1,20}",
        (before, after) in ("( |\t|https://|HTTP://)?", "\\.?(:8443)?(/[a-z@.:]{0,8})? ?"),
    ) {
        let clean = Hostname::parse("", &format!("{host}.customer.test")).unwrap();
        prop_assert_eq!(&Hostname::parse("", &format!("{before}{}.Customer.TEST{after}", host.to_ascii_uppercase())).unwrap(), &clean);
        let txt_name = Domain { hostname: clean, ..claim() }.txt_name();
        prop_assert!(txt_name.len() <= 253 && txt_name.ends_with(".customer.test"));
    }

    #[test]
    fn a_domain_moves_only_along_its_transitions(steps in steps(), txt_required: bool, rival: bool) {
        use DomainStatus::*;
        let (config, mut domain, mut now) = (config(), Domain { txt_required: txt_required || rival, rival, ..claim() }, START);
        let (mut token_seen, mut lives) = (false, 0);
        for (step, requested, seconds) in steps {
            now = now + Duration::from_secs(seconds);
            let before = domain.clone();
            let events = take(&mut domain, &step, if requested { Occasion::Requested } else { Occasion::Routine }, &config, now);
            let started_afresh = matches!(step, Step::Resume) && before.status == Failed;
            token_seen = (token_seen && !started_afresh) || matches!(step, Step::Look(_, true));
            lives += events.iter().filter(|event| **event == EventKind::DomainLive).count();
            match (before.status, domain.status) {
                (Pending | Failed, Active) => prop_assert!(before.is_checked() && matches!(step, Step::Look(Some(true), _)) && !rival && (token_seen || !txt_required)),
                (Pending, Failed) => prop_assert!(before.deadline_at <= Some(now)),
                (Failed, Pending) => prop_assert!(domain.deadline_at == Some(now + config.deadline)),
                (from, Suspended) => prop_assert!(from == Suspended || matches!(step, Step::Remove)),
                (from, to) => prop_assert_eq!(from, to),
            }
            if matches!(step, Step::Look(None, _) | Step::Probe(None)) && before.tls_status == TlsStatus::Issued {
                prop_assert!(events.is_empty() && domain.tls_status == TlsStatus::Issued && domain.dns.routed == before.dns.routed);
            }
            prop_assert!(lives <= 1 && domain.token == "token" && domain.at_edge == domain.is_active());
            prop_assert_eq!(schedule::next_check(&domain, &config.domains, now).is_some(), domain.is_checked());
        }
    }

    #[test]
    fn the_gap_is_a_sixtieth_of_the_age_within_its_bounds(age in 0..86_400_000u64, watched: bool) {
        let (mut domain, now) = (claim(), START + Duration::from_millis(age));
        domain.schedule.watched_until = watched.then(|| now + Duration::from_secs(1));
        let gap = (age / 60).clamp(1000, if watched { 5000 } else { 300_000 });
        let expected = Timestamp(START.0 + (age + gap).min(86_400_000) as i64);
        prop_assert_eq!(schedule::next_check(&domain, &config().domains, now), Some(expected));
    }

    #[test]
    fn a_claim_on_an_open_page_is_checked_every_second(age in 0..86_000_000u64, left in 16..90u64) {
        let (mut domain, now) = (claim(), START + Duration::from_millis(age));
        domain.schedule.watched_until = Some(now + Duration::from_secs(left));
        prop_assert_eq!(schedule::next_check(&domain, &config().domains, now), Some(now + Duration::from_secs(1)));
    }

    #[test]
    fn domains_that_go_live_together_are_rechecked_apart_and_then_at_the_interval(seed: u32, age in 0..86_400_000u64) {
        let (config, now) = (config().domains, START + Duration::from_millis(age));
        let mut hours = std::collections::BTreeSet::new();
        for n in 0..100 {
            let id = crate::model::DomainId(uuid::Uuid::from_u128(u128::from(seed) + n * 2_654_435_761));
            let domain = Domain { id, status: DomainStatus::Active, ..claim() };
            let first = schedule::next_check(&domain, &config, now).unwrap();
            prop_assert!((config.recheck_interval / 2..=config.recheck_interval).contains(&first.since(now)));
            prop_assert_eq!(schedule::next_check(&domain, &config, first), Some(first + config.recheck_interval));
            hours.insert(first.since(now).as_secs() / 3600);
        }
        prop_assert!(hours.len() >= 3);
    }

    #[test]
    fn retries_slow_down_and_never_come_before_retry_after(failures in 1..2000i64, asked in 0..5000u64, jitter in 0.0..1.0f64) {
        let gap_after = |failures: i64, after: Option<Duration>| {
            let mut task = Task { failures: failures - 1, ..mail_task() };
            attempts::ended(&mut task, &Outcome::Retry { error: "no".into(), after }, DAY, jitter, START);
            task.due_at.unwrap().since(START)
        };
        let (gap, asked) = (gap_after(failures, None), Duration::from_secs(asked));
        prop_assert!(gap <= gap_after(failures + 1, None) && gap <= Duration::from_secs(1125));
        prop_assert!(failures > 3 || gap <= Duration::from_secs(5));
        prop_assert_eq!(gap_after(failures, Some(asked)), asked.max(gap));
    }

    #[test]
    fn a_failing_job_is_tried_for_a_day_however_long_it_lay_in_the_queue(days_later in 0..10u32, jitter in 0.0..1.0f64) {
        let mut task = mail_task();
        attempts::cancel(&mut task, START).unwrap();
        attempts::retry(&mut task).unwrap();
        let first_tried = START + DAY * days_later;
        task.due_at = Some(first_tried);
        while let Some(now) = task.due_at {
            attempts::ended(&mut task, &Outcome::retry("no"), DAY, jitter, now);
        }
        prop_assert_eq!((task.state, task.finished_at), (TaskState::Failed, Some(first_tried + DAY)));
    }
}

fn mail_task() -> Task {
    Task::new(&Job::SendMail { mail: crate::model::MailId::generate() }, START)
}
