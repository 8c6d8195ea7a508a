//! End-to-end tests, through the real executable. Those that need another program are ignored
//! under plain `cargo test`; `scripts/test` installs the programs and runs them all.

#[path = "../support/mod.rs"]
mod support;

/// Runs each `async fn(Kind)` on both databases. `lab:` marks those that need other programs.
macro_rules! on_both {
    (lab: $($name:ident),* $(,)?) => {
        $(on_both!(@one $name #[ignore = "needs the programs that scripts/test installs"]);)*
    };
    ($($name:ident),* $(,)?) => { $(on_both!(@one $name);)* };
    (@one $name:ident $(#[$ignored:meta])?) => {
        mod $name {
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            $(#[$ignored])?
            async fn sqlite() {
                super::$name(crate::support::Kind::Sqlite).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[ignore = "needs the PostgreSQL that scripts/test starts"]
            async fn postgres() {
                super::$name(crate::support::Kind::Postgres).await;
            }
        }
    };
}

mod access;
mod adoption;
mod advice;
mod bad_input;
mod bots;
mod caddy;
mod certificates;
mod client;
mod cloudflare;
mod commands;
mod component;
mod connect;
mod console;
mod copying;
mod crowds;
mod dashboard;
mod demo;
mod diagnosis;
mod directory;
mod doctor;
mod domains;
mod edge_folder;
mod edge_sync;
mod events;
mod fairness;
mod faults;
mod guide;
mod holds;
mod hosting;
mod idempotency;
mod imports;
mod integrations;
mod issuer;
mod issuing;
mod limits;
mod loose_input;
mod mail;
mod moving_in;
mod nameservers;
mod newer_release;
mod onboarding;
mod one_model;
mod openapi;
mod operations;
mod orders;
mod ownership;
mod plans;
mod postgres;
mod queue;
mod rate_limits;
mod redirects;
mod renewing;
mod setup_page;
mod sheets;
mod signup;
mod single_domain;
mod stored;
mod storefront;
mod tenants;
mod traefik;
mod uploads;
mod waiting;
mod wildcards;
