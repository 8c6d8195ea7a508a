//! Each benchmark measures Tenantry and its yardstick in one run, and prints the figures.
//! Run them through `scripts/bench`. docs/performance.md has the methods and the current results.

#[path = "../tests/support/mod.rs"]
mod support;

mod activations;
mod adoption;
mod certificates;
mod edge;
mod fairness;
mod latency;
mod measure;
mod million;
mod neighbours;
mod recovery;
mod seed;
mod serving;
mod slow_dns;
mod throughput;

use support::Kind;

const NAMES: &str = "folder arrivals failing moving issuing limits first-certificate renewals live open-page mail pickup checks activations workers reads streams idle million neighbours fairness import lists rush recovery";

#[tokio::main]
async fn main() {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let (databases, mut names): (Vec<_>, Vec<_>) =
        words.iter().map(String::as_str).partition(|word| ["sqlite", "postgres"].contains(word));
    if names.is_empty() {
        names = NAMES.split(' ').collect();
    }
    for name in names {
        for (db, label) in [(Kind::Sqlite, "sqlite"), (Kind::Postgres, "postgres")] {
            if !databases.is_empty() && !databases.contains(&label) {
                continue;
            }
            println!("\n== {name}, {label}");
            match name {
                "folder" => edge::folder(db).await,
                "arrivals" => edge::arrivals(db).await,
                "failing" => edge::failing(db).await,
                "moving" => certificates::moving(db).await,
                "issuing" => certificates::issuing(db).await,
                "limits" => certificates::limits(db).await,
                "first-certificate" => certificates::first(db).await,
                "renewals" => certificates::renewals(db).await,
                "live" => latency::live(db).await,
                "open-page" => latency::open_page(db).await,
                "activations" => activations::run(db).await,
                "mail" => latency::mail(db).await,
                "pickup" => latency::pickup(db).await,
                "checks" => throughput::checks(db).await,
                "workers" => throughput::workers(db).await,
                "rush" => throughput::rush(db).await,
                "reads" => serving::reads(db).await,
                "streams" => serving::streams(db).await,
                "idle" => serving::idle(db).await,
                "million" => million::run(db).await,
                "neighbours" => neighbours::run(db).await,
                "fairness" => fairness::beside_floods(db).await,
                "import" => adoption::import(db).await,
                "lists" => adoption::lists(db).await,
                "recovery" => recovery::times(db).await,
                "faults" => recovery::faults(db).await,
                "certificate-faults" => recovery::faults_with_own_certificates(db).await,
                "upgrade" => recovery::upgrade(db).await,
                other => panic!(
                    "there is no benchmark `{other}`; choose from: {NAMES} faults certificate-faults upgrade"
                ),
            }
        }
    }
}
