//! A caller of the API.

use reqwest::header::HeaderMap;
use serde_json::{Value, json};

pub fn http() -> reqwest::ClientBuilder {
    tenantry_shared::tls::install_provider();
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .redirect(reqwest::redirect::Policy::none())
        .timeout(super::PATIENCE)
        // The API closes an idle connection after 15 seconds, and a request sent just then would be lost.
        .pool_idle_timeout(std::time::Duration::from_secs(5))
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// A domain record's problem codes.
pub fn codes(domain: &Value) -> Vec<&str> {
    domain["problems"].as_array().into_iter().flatten().map(|problem| text(&problem["code"])).collect()
}

#[derive(Clone)]
pub struct Client {
    pub http: reqwest::Client,
    pub url: String,
    pub token: Option<String>,
    /// Of the person, if it is one.
    pub id: String,
    pub email: String,
    headers: Vec<(&'static str, String)>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub json: Value,
}

impl Reply {
    pub async fn of(response: reqwest::Response) -> reqwest::Result<Self> {
        let (status, headers, text) =
            (response.status().as_u16(), response.headers().clone(), response.text().await?);
        Ok(Self { status, headers, json: serde_json::from_str(&text).unwrap_or_default(), text })
    }

    #[track_caller]
    pub fn is(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.json
    }

    /// The `data` of a success.
    #[track_caller]
    pub fn data(mut self) -> Value {
        assert!(self.status < 300, "{} {}", self.status, self.text);
        self.json["data"].take()
    }

    /// Checks the status and the error code, wherever the contract keeps it.
    #[track_caller]
    pub fn fails(self, status: u16, code: &str) -> Self {
        let found = [&self.json["error"]["code"], &self.json["code"], &self.json["error"]]
            .into_iter()
            .find_map(Value::as_str);
        assert_eq!((self.status, found), (status, Some(code)), "{}", self.text);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.text.contains(words), "{words:?} is not in {} {}", self.status, self.text);
        self
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

impl Client {
    pub fn new(url: &str) -> Self {
        Self {
            http: http().build().unwrap(),
            url: url.into(),
            token: None,
            id: String::new(),
            email: String::new(),
            headers: Vec::new(),
        }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self { token: Some(token.into()), ..self.clone() }
    }

    pub fn with_header(&self, name: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name, value.into()));
        client
    }

    pub fn at(&self, url: &str) -> Self {
        Self { url: url.into(), ..self.clone() }
    }

    pub fn request(&self, method: &str, path: &str) -> reqwest::RequestBuilder {
        let request = self.http.request(method.parse().unwrap(), format!("{}{path}", self.url));
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(*name, value));
        self.token.iter().fold(request, |request, token| request.bearer_auth(token))
    }

    pub async fn raw(&self, method: &str, path: &str, body: impl Into<reqwest::Body>) -> Reply {
        let request = self.request(method, path).header("content-type", "application/json").body(body);
        Reply::of(request.send().await.unwrap()).await.unwrap()
    }

    pub async fn send(&self, method: &str, path: &str, body: Value) -> Reply {
        self.raw(method, path, if body.is_null() { String::new() } else { body.to_string() }).await
    }

    /// Posts a form, as a browser would.
    pub async fn submit(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        Reply::of(self.request("POST", path).form(fields).send().await.unwrap()).await.unwrap()
    }

    pub async fn try_log_in(&self, email: &str, password: &str) -> Reply {
        self.post("/api/auth/login", json!({ "email": email, "password": password })).await
    }

    pub async fn log_in(&self, email: &str, password: &str) -> Self {
        let session = self.try_log_in(email, password).await.data();
        Self {
            id: text(&session["user"]["id"]).into(),
            email: text(&session["user"]["email"]).into(),
            ..self.with_token(text(&session["token"]))
        }
    }

    pub async fn get(&self, path: &str) -> Reply {
        self.send("GET", path, Value::Null).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        self.send("POST", path, body).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Reply {
        self.send("PUT", path, body).await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, Value::Null).await
    }

    /// Polls `path` until its `data` is `done`.
    pub async fn wait(&self, path: &str, done: impl Fn(&Value) -> bool) -> Value {
        super::until(async || self.get(path).await.data(), done).await
    }

    /// A tenant with an external id, which is also its slug and its name.
    pub async fn new_customer(&self, id: &str) -> Tenant {
        Tenant::of(
            self,
            text(&self.post("/api/tenants", json!({ "externalId": id })).await.is(201)["data"]["id"]),
        )
    }

    pub async fn new_tenant(&self, slug: &str) -> Tenant {
        let created = self
            .post("/api/tenants", json!({ "slug": slug, "displayName": format!("The {slug} shop") }))
            .await
            .data();
        Tenant::of(self, text(&created["id"]))
    }
}

#[derive(Clone)]
pub struct Tenant {
    pub owner: Client,
    pub id: String,
    pub path: String,
}

impl Tenant {
    pub fn of(owner: &Client, id: &str) -> Self {
        Self { owner: owner.clone(), id: id.into(), path: format!("/api/tenants/{id}") }
    }

    pub fn at(&self, below: &str) -> String {
        format!("{}/{below}", self.path)
    }

    pub async fn try_add(&self, body: Value) -> Reply {
        self.owner.post(&self.at("domains"), body).await
    }

    pub async fn add_with(&self, body: Value) -> Claim {
        let added = self.try_add(body).await.is(201)["data"].take();
        Claim { owner: self.owner.clone(), path: self.at(&format!("domains/{}", text(&added["id"]))), added }
    }

    pub async fn add(&self, hostname: &str) -> Claim {
        self.add_with(json!({ "hostname": hostname })).await
    }

    /// Causes one event.
    pub async fn rename(&self, number: usize) {
        self.owner
            .send("PATCH", &self.path, json!({ "displayName": format!("Shop {number}") }))
            .await
            .is(200);
    }

    pub async fn grant(&self, person: &Client, role: &str) {
        self.owner.post(&self.at("roles"), json!({ "userId": person.id, "role": role })).await.is(201);
    }

    pub async fn add_bot(&self, token: &str) -> Reply {
        self.owner.post(&self.at("telegram/bot"), json!({ "botToken": token })).await
    }

    /// Waits until its first bot is `done`.
    pub async fn bot(&self, done: impl Fn(&Value) -> bool) -> Value {
        self.owner.wait(&self.at("telegram/bots"), |bots| done(&bots[0])).await[0].take()
    }

    /// Its path in the sign-up API.
    pub fn v1(&self, below: &str) -> String {
        format!("/api/v1/tenants/{}/{below}", self.id)
    }

    pub async fn invite(&self, email: &str) -> Reply {
        self.owner.post(&self.at("invitations"), json!({ "email": email, "role": "manager" })).await
    }

    /// The kinds of its events, oldest first.
    pub async fn events(&self) -> Vec<String> {
        let events = self.owner.get(&self.at("events?after=0&limit=200")).await.data();
        events.as_array().unwrap().iter().map(|event| text(&event["type"]).to_owned()).collect()
    }

    pub async fn count_events(&self, kind: &str) -> usize {
        self.events().await.iter().filter(|event| *event == kind).count()
    }

    pub async fn await_event(&self, kind: &str) {
        super::until(async || self.events().await, |events| events.iter().any(|event| event == kind)).await;
    }
}

/// A domain that a tenant has added.
#[derive(Clone)]
pub struct Claim {
    pub owner: Client,
    pub path: String,
    /// The record as it first was.
    pub added: Value,
}

impl Claim {
    pub async fn get(&self) -> Value {
        self.owner.get(&self.path).await.data()
    }

    pub async fn wait(&self, done: impl Fn(&Value) -> bool) -> Value {
        self.owner.wait(&self.path, done).await
    }

    pub async fn becomes(&self, status: &str) -> Value {
        self.wait(|domain| domain["status"] == status).await
    }

    pub async fn goes_live(&self) -> Value {
        self.wait(|domain| domain["tlsStatus"] == "issued").await
    }

    /// Waits for a problem, and returns its message and fix together.
    pub async fn shows(&self, code: &str) -> String {
        let domain = self.wait(|domain| codes(domain).contains(&code)).await;
        let problem =
            domain["problems"].as_array().unwrap().iter().find(|problem| problem["code"] == code).unwrap();
        format!("{} {}", text(&problem["message"]), text(&problem["fix"]))
    }

    /// Checks DNS now, and returns the record.
    pub async fn checked(&self) -> Value {
        self.verify().await["data"].take()
    }

    /// The whole reply, with `meta`.
    pub async fn verify(&self) -> Value {
        self.owner.post(&format!("{}/verify", self.path), Value::Null).await.is(200)
    }

    pub async fn check_tls(&self) -> Reply {
        self.owner.post(&format!("{}/tls-check", self.path), Value::Null).await
    }

    pub async fn change(&self, body: Value) -> Reply {
        self.owner.send("PATCH", &self.path, body).await
    }

    /// A page that needs no login, at the API's own address.
    pub async fn setup_link(&self) -> String {
        let link = self.owner.post(&format!("{}/setup-links", self.path), Value::Null).await.data();
        format!("{}/setup/{}", self.owner.url, text(&link["url"]).rsplit('/').next().unwrap())
    }

    pub async fn remove(&self) {
        assert_eq!(self.owner.delete(&self.path).await.data(), json!({ "removed": true }));
    }

    pub async fn upload(&self, certificate: &str, key: &str) -> Reply {
        let body = json!({ "certificate": certificate, "privateKey": key });
        self.owner.put(&format!("{}/certificate", self.path), body).await
    }

    pub async fn is_ready(&self) -> Value {
        self.wait(|domain| domain["readyToSwitch"] == true).await
    }

    /// The zone file line that delegates `_acme-challenge`.
    pub fn delegation_line(&self) -> String {
        let is_it = |record: &&Value| text(&record["name"]).starts_with("_acme-challenge.");
        let record = self.added["records"].as_array().unwrap().iter().find(is_it).unwrap();
        format!("{}. CNAME {}.", text(&record["name"]), text(&record["value"]))
    }

    /// The zone file line that publishes the token.
    pub fn txt_line(&self) -> String {
        let record =
            self.added["records"].as_array().unwrap().iter().find(|record| record["type"] == "TXT").unwrap();
        format!("{}. TXT \"{}\"", text(&record["name"]), text(&record["value"]))
    }
}
