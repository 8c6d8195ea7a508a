//! Tenantry itself: an API and workers, run from the real executable on a fresh database.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tenantry_shared::config::Config;
use tenantry_shared::model::domain::{Domain, DomainStatus, Mode, TlsStatus};
use tenantry_shared::model::user::{Session, User};
use tenantry_shared::model::{DomainId, Email, Hostname};
use tenantry_shared::{App, Timestamp, secrets, store};

use super::client::{Claim, Client, Tenant};
use super::database::{self, Kind};
use super::process::{Process, output_of};
use super::{Served, await_port, free_port};

pub const SECRET_KEY: &str = "dGVuYW50cnkgdGVzdCBrZXksIG5vdCBhIHNlY3JldCE=";

pub const THIS_RELEASE: &str = env!("CARGO_BIN_EXE_tenantry");

#[derive(Clone, Default)]
pub struct Settings(pub BTreeMap<String, String>);

impl Settings {
    /// `name` is given without its `TENANTRY_`, if it has one.
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        let bare = ["PORT", "DATABASE_URL", "REDIS_URL", "SSL_CERT_FILE"].contains(&name);
        self.0.insert(if bare { name.into() } else { format!("TENANTRY_{name}") }, value.to_string());
        self
    }

    pub fn and(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    pub fn command(&self) -> Command {
        self.command_of(THIS_RELEASE.as_ref())
    }

    fn command_of(&self, executable: &Path) -> Command {
        let mut command = Command::new(executable);
        command.env_clear().envs(&self.0);
        command
    }
}

/// Settings that send every outside call to a loopback server that refuses it.
pub async fn dead_ends() -> (Settings, [Served; 2]) {
    let socket = tokio::net::UdpSocket::bind(super::any_port()).await.unwrap();
    let dns = socket.local_addr().unwrap();
    let refusing = tokio::spawn(async move {
        let mut packet = [0; 1500];
        while let Ok((length, peer)) = socket.recv_from(&mut packet).await {
            (packet[2], packet[3]) = (packet[2] | 0x80, 5);
            socket.send_to(&packet[..length], peer).await.ok();
        }
    });
    let unavailable = axum::Router::new().fallback(async || axum::http::StatusCode::SERVICE_UNAVAILABLE);
    let (http, serving) = super::serve(super::any_port(), unavailable).await;
    let settings = Settings::default()
        .with("DNS_RESOLVERS", dns)
        .with("DNS_AUTHORITATIVE_PORT", dns.port())
        .with("TELEGRAM_API_URL", format!("http://{http}"))
        .with("CLOUDFLARE_API_URL", format!("http://{http}"))
        .with("CADDY_ADMIN_URL", format!("http://{http}"));
    (settings, [Served::new(refusing), serving])
}

pub struct Stack {
    pub api: Option<Process>,
    pub workers: Vec<Process>,
    pub settings: Settings,
    /// What the next process or command is run from.
    pub executable: PathBuf,
    /// The same database, for arranging and inspecting.
    pub app: App,
    pub anyone: Client,
    folder: tempfile::TempDir,
    _dead_ends: [Served; 2],
}

impl Stack {
    /// A migrated database, and no process yet.
    pub async fn prepare(kind: Kind, given: Settings) -> Self {
        let stack = Self::unmigrated(kind, given).await;
        stack.app.db.migrate().await.unwrap();
        stack
    }

    pub async fn unmigrated(kind: Kind, given: Settings) -> Self {
        let (folder, (settings, dead_ends)) = (tempfile::tempdir().unwrap(), dead_ends().await);
        let mut settings = settings
            .with("PORT", free_port())
            .with("DATA_DIR", folder.path().join("data").display())
            .with("SECRET_KEY", SECRET_KEY)
            .with("BASE_DOMAIN", "saas.test")
            .with("CNAME_TARGET", super::dns::EDGE)
            .with("RATE_LIMITS", "off")
            .and(given);
        if kind == Kind::Postgres && !settings.0.contains_key("DATABASE_URL") {
            settings = settings.with("DATABASE_URL", database::new_postgres().await);
        }
        let app = App::open(Config::from_values(settings.0.clone()).unwrap()).unwrap();
        let anyone = Client::new(&app.config.web.local_url());
        Self {
            api: None,
            workers: Vec::new(),
            settings,
            executable: THIS_RELEASE.into(),
            app,
            anyone,
            folder,
            _dead_ends: dead_ends,
        }
    }

    pub async fn api_only(kind: Kind, settings: Settings) -> Self {
        let mut stack = Self::prepare(kind, settings).await;
        stack.start_api().await;
        stack
    }

    pub async fn start(kind: Kind, settings: Settings) -> Self {
        let mut stack = Self::api_only(kind, settings).await;
        stack.start_worker(&[]).await;
        stack
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// It stops by itself if the test's process dies.
    pub fn spawn(&self, settings: Settings, arguments: &[&str], name: &str) -> Process {
        Process::start(
            self.settings.clone().and(settings).command_of(&self.executable).args(arguments).arg("--child"),
            self.folder(),
            name,
        )
    }

    pub async fn start_api(&mut self) {
        self.api = None;
        self.api = Some(self.spawn(Settings::default(), &["api"], "api"));
        await_port(self.app.config.web.listen).await;
    }

    /// Copies the database as it is now, and returns the copy's URL.
    pub async fn backup(&self) -> String {
        let Some(url) = self.settings.0.get("DATABASE_URL").filter(|url| url.starts_with("postgres")) else {
            let file = self.folder().join(format!("{}.db", uuid::Uuid::new_v4()));
            self.sql(&format!("VACUUM INTO '{}'", file.display())).await;
            return format!("sqlite:{}", file.display());
        };
        let (dump, copy) = (output_of(Command::new("pg_dump").arg(url)), database::new_postgres().await);
        assert_eq!(run(Command::new("psql").args(["-qo", "/dev/null", &copy]), &dump).await.code, Some(0));
        copy
    }

    /// For the processes that start from now on.
    pub fn change_setting(&mut self, name: &str, value: impl ToString) {
        self.settings = self.settings.clone().with(name, value);
        self.app = App::open(Config::from_values(self.settings.0.clone()).unwrap()).unwrap();
    }

    /// Restarts the API and one worker on another database.
    pub async fn switch_to(&mut self, database_url: &str) {
        (self.api, self.workers) = (None, Vec::new());
        self.change_setting("DATABASE_URL", database_url);
        self.app.db.migrate().await.unwrap();
        self.start_api().await;
        self.start_worker(&[]).await;
    }

    /// Stores live domains `n0.zone`, `n1.zone` and so on. No change is logged for them, as after an upgrade.
    pub async fn seed_live(&self, tenant: &Tenant, zone: &str, count: usize) -> Vec<DomainId> {
        let (mut tx, mut ids) = (self.app.db.begin().await.unwrap(), Vec::new());
        for n in 0..count {
            let (owner, name) =
                (tenant.id.parse().unwrap(), Hostname::parse("", &format!("n{n}.{zone}")).unwrap());
            let new = Domain::new(owner, name, Mode::Cname, self.app.config.deadline, Timestamp::now());
            let mut domain =
                Domain { status: DomainStatus::Active, tls_status: TlsStatus::Issued, at_edge: true, ..new };
            domain.schedule.due_at = None;
            tx.insert(&domain).await.unwrap();
            tx.insert(&domain.schedule).await.unwrap();
            ids.push(domain.id);
        }
        tx.commit().await.unwrap();
        ids
    }

    /// Stores `count` mails that were sent today, with their jobs. Every twentieth job waits until tomorrow, and the rest are done.
    pub async fn seed_history(&self, count: usize) {
        let (now, tomorrow) = (Timestamp::now().0, Timestamp::now().0 + 86_400_000);
        // Out of order, as real jobs are once they have been updated.
        let scattered = "CAST(n AS BIGINT) * 7919 % 1000003";
        let id = format!("'00000000-0000-7000-8000-' || CAST(100000000000 + {scattered} AS TEXT)");
        let numbers = format!(
            "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})"
        );
        self.sql(&format!(
            r#"{numbers} INSERT INTO mails (id, kind, recipient, language, topic, facts, sent_at, created_at)
               SELECT {id}, 'domain_live', 'someone@people.test', 'en', {id}, '{{}}', {now}, {now} FROM numbers;
               {numbers} INSERT INTO tasks (id, kind, queue, payload, state, due_at, finished_at, ready_at, created_at,
                                            rerun, runs_started, runs_finished, failures, attempts)
               SELECT {id}, 'send_mail', 'mail', '{{"kind":"send_mail","mail":"' || {id} || '"}}',
                      CASE WHEN n % 20 = 0 THEN 'waiting' ELSE 'done' END,
                      CASE WHEN n % 20 = 0 THEN {tomorrow} + {scattered} END, CASE WHEN n % 20 > 0 THEN {now} END,
                      {now}, {now}, FALSE, 1, 1, 0, '[]' FROM numbers"#
        ))
        .await;
    }

    /// Changes a domain's row, as the passing of time would.
    pub async fn edit_domain(&self, claim: &Claim, edit: impl FnOnce(&mut Domain)) {
        let mut tx = self.app.db.begin().await.unwrap();
        let id = super::text(&claim.added["id"]).parse().unwrap();
        let mut domain = store::domains::get_locked(&mut tx, id).await.unwrap().unwrap();
        edit(&mut domain);
        tx.update(&domain).await.unwrap();
        tx.update(&domain.schedule).await.unwrap();
        tx.commit().await.unwrap();
    }

    /// Another API process, and its URL.
    pub async fn second_api(&self) -> (Process, String) {
        let port = free_port();
        let process = self.spawn(Settings::default().with("PORT", port), &["api"], &format!("api-{port}"));
        await_port(([127, 0, 0, 1], port).into()).await;
        (process, format!("http://127.0.0.1:{port}"))
    }

    pub fn spawn_worker(&self, settings: Settings, arguments: &[&str]) -> Process {
        self.spawn(
            settings,
            &[&["worker"], arguments].concat(),
            &format!("worker-{}", uuid::Uuid::new_v4().simple()),
        )
    }

    pub async fn start_worker(&mut self, arguments: &[&str]) {
        let worker = self.spawn_worker(Settings::default(), arguments);
        worker.await_log("worker started").await;
        self.workers.push(worker);
    }

    /// Runs a command to its end.
    pub async fn run(&self, arguments: &[&str], input: &str) -> Ran {
        run(self.settings.command_of(&self.executable).args(arguments).current_dir(self.folder()), input)
            .await
    }

    /// What `doctor` says about `part`, with `changes` to the settings.
    pub async fn doctor(&self, part: &str, changes: Settings) -> String {
        let mut command = self.settings.clone().and(changes).command();
        let said = run(command.arg("doctor").current_dir(self.folder()), "").await.out.replace("\n  ", "  ");
        let lines = said.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        lines.filter(|words| words[1] == part).map(|words| words.join(" ")).collect()
    }

    /// What every process of this stack has printed.
    pub fn logs(&self) -> String {
        let files = std::fs::read_dir(self.folder()).unwrap().map(|entry| entry.unwrap().path());
        files
            .filter(|path| path.extension().is_some_and(|kind| kind == "log"))
            .map(|path| std::fs::read_to_string(path).unwrap())
            .collect()
    }

    pub async fn sql(&self, statements: &str) {
        database::execute(&self.app.db, statements).await;
    }

    pub async fn strings(&self, query: &str) -> Vec<String> {
        database::strings(&self.app.db, query).await
    }

    pub async fn count(&self, from: &str) -> usize {
        self.strings(&format!("SELECT CAST(count(*) AS TEXT) FROM {from}")).await[0].parse().unwrap()
    }

    pub async fn dump(&self) -> String {
        database::dump(&self.app.db).await
    }

    /// Someone with a verified address, logged in.
    pub async fn person(&self, name: &str) -> Client {
        self.account(name, false).await
    }

    pub async fn admin(&self) -> Client {
        self.account(&format!("admin-{}", rand::random::<u32>()), true).await
    }

    /// The application's back end, with a platform key.
    pub async fn back_end(&self) -> Client {
        let key =
            self.admin().await.post("/api/api-keys", serde_json::json!({ "name": "Back end" })).await.data();
        self.anyone.with_token(super::text(&key["token"]))
    }

    async fn account(&self, name: &str, is_admin: bool) -> Client {
        let (email, now) = (Email::parse(&format!("{name}@people.test")).unwrap(), Timestamp::now());
        let user = User { is_admin, verified_at: Some(now), ..User::new(email, now) };
        self.app.db.conn().insert(&user).await.unwrap();
        let mut client = self.anyone.clone();
        (client.id, client.email) = (user.id.to_string(), user.email.to_string());
        self.log_in_again(&client).await
    }

    pub async fn log_in_again(&self, person: &Client) -> Client {
        let token = uuid::Uuid::new_v4().to_string();
        let expires_at = Timestamp::now() + std::time::Duration::from_hours(24);
        let session = Session {
            token_hash: secrets::hash_token(&token),
            user_id: person.id.parse().unwrap(),
            expires_at,
        };
        self.app.db.conn().insert(&session).await.unwrap();
        person.with_token(&token)
    }

    /// A tenant, with an owner of the same name.
    pub async fn tenant(&self, slug: &str) -> Tenant {
        self.person(slug).await.new_tenant(slug).await
    }

    pub async fn active_tenant(&self, slug: &str) -> Tenant {
        let tenant = self.tenant(slug).await;
        self.set_status(&tenant, "activate").await;
        tenant
    }

    pub async fn set_status(&self, tenant: &Tenant, action: &str) {
        self.admin().await.post(&tenant.at(action), serde_json::Value::Null).await.is(200);
    }
}

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

pub async fn run(command: &mut Command, input: &str) -> Ran {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).ok();
    let Output { status, stdout, stderr } =
        tokio::task::spawn_blocking(|| child.wait_with_output()).await.unwrap().unwrap();
    Ran {
        code: status.code(),
        out: String::from_utf8(stdout).unwrap(),
        err: String::from_utf8(stderr).unwrap(),
    }
}
