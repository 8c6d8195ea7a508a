//! Runs the commands of docs/integrating.md.

use std::process::Command;

use crate::support::process::Process;
use crate::support::receiver::Receiver;
use crate::support::site::Site;
use crate::support::*;

const GUIDE: &str = include_str!("../../docs/integrating.md");

fn blocks(language: &str) -> Vec<&'static str> {
    GUIDE.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn the_guide_leads_from_a_key_to_a_live_domain_and_a_verified_webhook() {
    let site = Site::start(Kind::Sqlite, "caddy-folder").await;
    let (back_end, receiver) = (site.stack.back_end().await, Receiver::start(site.dns.block.at(30, 0)).await);
    let script = (blocks("sh").concat() + "echo \"secret $SECRET\"")
        .replace("http://127.0.0.1:3000", &back_end.url)
        .replace("tnk_…", back_end.token.as_ref().unwrap())
        .replace("https://app.example.com/hooks", &receiver.url())
        .replace("shop.example.net", "shop.customer.test");
    let mut shell = Process::start(
        Command::new("bash").args(["-euo", "pipefail", "-c", &script]),
        site.stack.folder(),
        "guide",
    );

    let printed = shell.await_log("CNAME").await;
    let record: Vec<_> = printed.lines().find(|line| line.contains("CNAME")).unwrap().split(' ').collect();
    site.dns.publish(&format!("{}. {} {}.", record[0], record[1], record[2])).await;
    assert!(shell.ended().await.success());
    let printed = shell.log();
    assert!(printed.lines().any(|line| line == "cus_42"), "{printed}");
    assert!(
        site.edge
            .curl("shop.customer.test", "/tenant", &[])
            .await
            .starts_with("x-tenant-external-id=cus_42 ")
    );

    let delivery = receiver.at_least(1).await.remove(0);
    let program = blocks("python").concat() + "import json, sys\non_webhook(**json.load(sys.stdin))";
    let mut python = Command::new(std::env::var("TEST_PYTHON").unwrap());
    python.args(["-c", &program]).env("SECRET", printed.split("secret ").last().unwrap().trim());
    let genuine = json!(delivery).to_string();
    assert_eq!(stack::run(&mut python, &genuine).await.out, "domain.live cus_42 shop.customer.test\n");
    assert_eq!(stack::run(&mut python, &genuine.replace("cus_42", "cus_43")).await.code, Some(1));
}
