//! Many domains or dashboards at once, which share statements and transactions, and must each get their own result.

use futures::future::join_all;
use tenantry_shared::jobs::Job;
use tenantry_shared::model::DomainId;

use crate::support::certificates::{Authority, TlsServer};
use crate::support::dns::{EDGE, EDGE_HOST, TLS_PORT};
use crate::support::*;

on_both!(
    lab: claims_that_go_live_together_each_get_their_events_and_mail,
    a_probe_that_an_earlier_release_enqueued_is_run,
);
on_both!(polls_that_arrive_together_each_get_their_own_access);

const CLAIMS: usize = 40;

async fn claims_that_go_live_together_each_get_their_events_and_mail(db: Kind) {
    let (dns, ca) = (Dns::start().await, Authority::new());
    let stack = Stack::start(db, dns.settings().with("EXTRA_CA_FILE", ca.root_file().display())).await;
    let (running, stopped) = (stack.tenant("shop").await, stack.tenant("stopped").await);
    for n in 0..CLAIMS {
        running.add(&format!("n{n}.customer.test")).await;
    }
    let (absent, barred) = (running.add("absent.customer.test").await, stopped.add("shop.other.test").await);
    stack.set_status(&stopped, "suspend").await;
    dns.publish_in("other.test", &format!("shop CNAME {EDGE}.")).await;
    dns.publish(&String::from_iter((0..CLAIMS).map(|n| format!("n{n} CNAME {EDGE}.\n")))).await;
    until(async || stack.count("domains WHERE status = 'active'").await, |active| *active == CLAIMS).await;
    assert_eq!(stack.count("domain_probes").await, CLAIMS);

    let server = TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await;
    server.present(Some(ca.issue("*.customer.test", 1)));
    until(async || stack.count("domains WHERE tls_status = 'issued'").await, |live| *live == CLAIMS).await;
    for event in ["domain.active", "domain.live"] {
        assert_eq!(stack.count(&format!("events WHERE kind = '{event}'")).await, CLAIMS);
    }
    assert_eq!(stack.count("mails WHERE kind = 'domain_live'").await, CLAIMS);
    absent.shows("record_missing").await;
    assert_eq!(codes(&barred.get().await)[0], "tenant_stopped");
    until(async || stack.count("domain_probes").await, |left| *left == 0).await;
    assert_eq!(stack.count("domain_problems WHERE domain_status = 'active'").await, 0);
    crate::adoption::assert_tallies(&stack).await;
    assert!(!stack.logs().contains("could not be stored"));
}

async fn a_probe_that_an_earlier_release_enqueued_is_run(db: Kind) {
    let (dns, ca) = (Dns::start().await, Authority::new());
    let mut stack = Stack::start(db, dns.settings().with("EXTRA_CA_FILE", ca.root_file().display())).await;
    dns.point("shop").await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    let id = text(&claim.becomes("active").await["id"]).parse().unwrap();
    stack.workers.clear();
    stack.sql("DELETE FROM domain_probes").await;
    for domain in [id, DomainId::generate()] {
        tenantry_shared::cases::common::tasks::enqueue(&stack.app, Job::ProbeTls { domain }).await.unwrap();
    }
    let server = TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await;
    server.present(Some(ca.issue("shop.customer.test", 1)));
    stack.start_worker(&[]).await;
    until(async || stack.count("domains WHERE tls_status = 'issued'").await, |live| *live == 1).await;
    until(async || stack.count("tasks WHERE kind = 'probe_tls' AND state = 'done'").await, |done| *done == 2)
        .await;
}

async fn polls_that_arrive_together_each_get_their_own_access(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (shop, other) = (stack.tenant("shop").await, stack.tenant("other").await);
    let (claim, others) = (shop.add("shop.customer.test").await, other.add("shop.other.test").await);
    let [expired, deactivated, former] = ["expired", "deactivated", "former"].map(|name| stack.person(name));
    let (expired, deactivated, former) = tokio::join!(expired, deactivated, former);
    for person in [&expired, &deactivated, &former] {
        shop.grant(person, "owner").await;
    }
    stack
        .sql(&format!(
            "UPDATE sessions SET expires_at = 1 WHERE user_id = '{}'; UPDATE users SET active = FALSE WHERE id = '{}';
             UPDATE memberships SET active = FALSE WHERE user_id = '{}'",
            expired.id, deactivated.id, former.id
        ))
        .await;
    let (admin, misplaced) =
        (stack.admin().await, shop.at(&format!("domains/{}", text(&others.added["id"]))));
    let polls = [
        (&shop.owner, &claim.path),
        (&other.owner, &others.path),
        (&admin, &claim.path),
        (&other.owner, &claim.path),
        (&shop.owner, &misplaced),
        (&former, &claim.path),
        (&expired, &claim.path),
        (&deactivated, &claim.path),
    ];
    let mut alone = Vec::new();
    for (caller, path) in polls {
        alone.push(caller.get(path).await.status);
    }
    assert_eq!(
        Vec::from_iter(alone.iter().map(|status| *status == 200)),
        [&[true; 3][..], &[false; 5]].concat()
    );
    for round in 0..20 {
        // A write makes the API forget the access checks that it has made.
        shop.rename(round).await;
        let together = polls
            .iter()
            .cycle()
            .take(4 * polls.len())
            .map(async |(caller, path)| caller.get(path).await.status);
        assert_eq!(join_all(together).await, alone.repeat(4));
    }
}
