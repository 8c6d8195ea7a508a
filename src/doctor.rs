//! `tenantry doctor`.

use std::process::ExitCode;

use tenantry_shared::App;
use tenantry_worker::doctor::{Finding, examine};

pub async fn run(app: &App) -> anyhow::Result<ExitCode> {
    crate::database::migrate_sqlite(app).await?;
    let findings = examine(app).await?;
    for (part, finding) in &findings {
        match finding {
            Finding::Fine(what) => println!("ok    {part:<9} {what}"),
            Finding::Note(what) => println!("note  {part:<9} {what}"),
            Finding::Fault(what, fix) => println!("FAULT {part:<9} {what}\n      {:<9} {fix}", ""),
        }
    }
    app.config
        .unknown_settings
        .iter()
        .for_each(|name| println!("note  settings  {name} is not a setting, and is ignored"));
    Ok(ExitCode::from(u8::from(findings.iter().any(|(_, finding)| matches!(finding, Finding::Fault(..))))))
}
