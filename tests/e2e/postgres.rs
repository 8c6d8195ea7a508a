//! What only PostgreSQL has: row locks, a pool of connections, and a planner that may choose to read a table through.

use futures::future::join_all;
use tenantry_shared::cases::domains::reindex;
use tenantry_shared::store;

use crate::support::certificates::{Authority, TlsServer};
use crate::support::dns::{EDGE_HOST, TLS_PORT};
use crate::support::*;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn the_pass_over_the_index_of_problems_comes_back_for_a_row_that_was_locked() {
    let stack = Stack::api_only(Kind::Postgres, Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    let claim = tenant.add("shop.customer.test").await;
    stack.set_status(&tenant, "suspend").await;
    stack.sql("DELETE FROM domain_problems").await;
    let mut holder = stack.app.db.begin().await.unwrap();
    store::domains::get_locked(&mut holder, text(&claim.added["id"]).parse().unwrap()).await.unwrap();
    assert!(reindex::step(&stack.app).await.unwrap());
    holder.commit().await.unwrap();
    assert!(!reindex::step(&stack.app).await.unwrap());
    assert_eq!(stack.strings("SELECT code FROM domain_problems").await, ["tenant_stopped"]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn a_burst_that_outlasts_the_pools_timeout_is_not_taken_for_an_outage() {
    let stack = Stack::prepare(Kind::Postgres, Settings::default().with("DATABASE_CONNECTIONS", 2)).await;
    let hold = async |_| {
        let tx = stack.app.db.begin().await?;
        pause(300).await;
        tx.commit().await
    };
    assert_eq!(join_all((0..20).map(hold)).await.iter().flatten().count(), 20);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn daily_work_does_not_read_through_the_finished_jobs_or_the_sent_mails() {
    const HISTORY: usize = 20_000;
    let (dns, ca) = (Dns::start().await, Authority::new());
    let settings = dns.settings().with("EXTRA_CA_FILE", ca.root_file().display());
    let mut stack = Stack::api_only(Kind::Postgres, settings).await;
    stack.seed_history(HISTORY).await;
    stack.sql("ANALYZE").await;
    stack.start_worker(&[]).await;
    let server = TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await;
    server.present(Some(ca.issue("shop.customer.test", 1)));
    dns.point("shop").await;
    let tenant = stack.tenant("shop").await;
    tenant.add("shop.customer.test").await.goes_live().await;
    tenant.invite("guest@people.test").await.is(201);
    for list in ["mails", "invitations"] {
        tenant.owner.get(&tenant.at(list)).await.is(200);
    }

    // A connection reports what it has read when it closes, at the latest.
    (stack.api, stack.workers) = (None, Vec::new());
    let tables = "pg_stat_user_tables WHERE relname IN ('tasks', 'mails')";
    until(async || stack.count(&format!("{tables} AND idx_tup_fetch > 0")).await, |read| *read == 2).await;
    pause(500).await;
    let read_through =
        format!("SELECT relname::text FROM {tables} AND seq_tup_read + idx_tup_fetch > {HISTORY} / 4");
    assert_eq!(stack.strings(&read_through).await, [""; 0]);
}
