//! Fails to compile if a released public item leaves its path. Add to it with each release, and never remove.
#![allow(deprecated, unused_imports)]

mod shared {
    use tenantry_shared::{App, Error, Reason, Result, Timestamp};
}
mod cases_accounts {
    use tenantry_shared::cases::accounts::{request_reset, reset_password, verify};
}
mod cases_bot_claims {
    use tenantry_shared::cases::bot_claims::{authenticate_delivery, fresh_link, receive};
}
mod cases_bot_steps {
    use tenantry_shared::cases::bot_steps::{
        identified, rejected, replacement_rejected, report, set_webhook_again, step_done,
    };
}
mod cases_bots {
    use tenantry_shared::cases::bots::{NewBot, get, not_found, register, remove};
}
mod cases_checks {
    use tenantry_shared::cases::checks::{changes_nothing, holder_of, record_dns, record_probe, reschedule};
}
mod cases_directory {
    use tenantry_shared::cases::directory::{
        Entry, NewPerson, PersonChange, create, list, reach, remove, update,
    };
}
mod cases_domains {
    use tenantry_shared::cases::domains::{
        MAX_WATCHED, NewClaim, add, check_all, check_tls, get, not_found, remove, verify, watch,
    };
}
mod cases_edge {
    use tenantry_shared::cases::edge::{Purpose, is_served, report, report_route, sync};
}
mod cases_invitations {
    use tenantry_shared::cases::invitations::{
        NewInvitation, accept, addressed_to, by_token, create, decline, not_found, offer, open_for, resend,
        revoke, sign_up_and_accept,
    };
}
mod cases_keys {
    use tenantry_shared::cases::keys::{create, revoke};
}
mod cases_links {
    use tenantry_shared::cases::links::{
        find, is_well_formed, live, send_another, share_domain, tidy, unknown, unshare_domain,
    };
}
mod cases_members {
    use tenantry_shared::cases::members::{grant, revoke, set_role, user};
}
mod cases_outside_login {
    use tenantry_shared::cases::outside_login::{Claims, authenticate};
}
mod cases_payment_policy {
    use tenantry_shared::cases::payment_policy::replace;
}
mod cases_plans {
    use tenantry_shared::cases::plans::{create, report_stats, subscribe, update};
}
mod cases_sessions {
    use tenantry_shared::cases::sessions::{Login, authenticate, create_admin, login, logout};
}
mod cases_setup {
    use tenantry_shared::cases::setup::{create_first_admin, is_token, require_token, token};
}
mod cases_signup {
    use tenantry_shared::cases::signup::{Applicant, found, register, resend_verification, sign_up};
}
mod cases_single_domain {
    use tenantry_shared::cases::single_domain::{configure, current, parse, tenant_of};
}
mod cases_site_names {
    use tenantry_shared::cases::site_names::{
        NewName, SiteName, add, change_slug, find, make_primary, primary, remove,
    };
}
mod cases_storefront {
    use tenantry_shared::cases::storefront::{is_platform, resolve};
}
mod cases_tasks {
    use tenantry_shared::cases::tasks::{cancel, enqueue, finish, not_found, retry};
}
mod cases_tenants {
    use tenantry_shared::cases::tenants::{
        create, delete, not_found, require_running, set_status, standing, update,
    };
}
mod cases_units {
    use tenantry_shared::cases::units::{create, delete, get, update};
}
mod cases_webhooks {
    use tenantry_shared::cases::webhooks::{create, get, remove, replay};
}
mod config {
    use tenantry_shared::config::{
        Caddy, Cloudflare, Config, Database, Domains, Edge, Issuer, IssuerKeys, Limit, Mail, Network, Rate,
        Retention, Telegram, Web,
    };
}
mod error {
    use tenantry_shared::error::{Error, Reason, Result};
}
mod jobs {
    use tenantry_shared::jobs::{
        ATTEMPT_LIMIT, Delivery, HEARTBEAT, Job, LEASE, MISSED_HEARTBEATS, Outcome, Queue,
    };
}
mod metrics {
    use tenantry_shared::metrics::{
        CONTENT_TYPE, attempt, check_started, checked, installation, job_started, outside, render, request,
        take_finished, went_live,
    };
}
mod model {
    use tenantry_shared::model::{Decimal, Email, Hostname, Page, Slug, parse_word};
}
mod model_bot {
    use tenantry_shared::model::bot::{
        Bot, BotRemoval, BotReply, BotStatus, BotToken, ReplyKind, Secret, Start, mini_app_url, username,
        webhook_path,
    };
}
mod model_domain {
    use tenantry_shared::model::domain::{
        DnsState, Domain, DomainStatus, EDGE_PROOF_PATH, EdgeState, Mode, Observed, PlainRecord, Schedule,
        TXT_PREFIX, TlsState, TlsStatus,
    };
}
mod model_domain_record {
    use tenantry_shared::model::domain_record::{
        CertificateFacts, CloudflareFacts, DnsFacts, DnsSource, DomainRecord,
    };
}
mod model_event {
    use tenantry_shared::model::event::{Event, EventKind, EventName, EventView, NewEvent};
}
mod model_hostname {
    use tenantry_shared::model::hostname::{
        Hostname, MAX_NAME, has_registry, is_within, normalize, parent, registrable, relative,
    };
}
mod model_invitation {
    use tenantry_shared::model::invitation::{Invitation, InvitationStatus, Offer};
}
mod model_link {
    use tenantry_shared::model::link::{Link, Purpose};
}
mod model_look {
    use tenantry_shared::model::look::{Look, ink_on};
}
mod model_mail {
    use tenantry_shared::model::mail::{Delivery, DeliveryState, Facts, Mail, MailKind};
}
mod model_member {
    use tenantry_shared::model::member::{Grant, JoinedVia, Member, Membership, Role, Unit};
}
mod model_observation {
    use tenantry_shared::model::observation::{
        Caa, CaaSet, Certificate, EdgeAddresses, End, Failure, Handshake, HolderProof, Observation, Trail,
        View,
    };
}
mod model_plan {
    use tenantry_shared::model::plan::{Cycle, Plan, Stats, Subscription};
}
mod model_policy {
    use tenantry_shared::model::policy::PaymentPolicy;
}
mod model_problem {
    use tenantry_shared::model::problem::{Code, Problem};
}
mod model_task {
    use tenantry_shared::model::task::{Attempt, Attempts, Task, TaskState};
}
mod model_tenant {
    use tenantry_shared::model::tenant::{
        Brand, BrandChange, Change, Details, Features, MAX_NAME_CHARS, Subdomain, Tenant, TenantKind,
        TenantStatus, present,
    };
}
mod model_text {
    use tenantry_shared::model::text::{
        color, country, currency, line, locale, optional, small_json, trim, web_url,
    };
}
mod model_user {
    use tenantry_shared::model::user::{ApiKey, Caller, Identity, Language, Session, User};
}
mod model_webhook {
    use tenantry_shared::model::webhook::{Webhook, WebhookDelivery, new_secret, signature};
}
mod model_wording {
    use tenantry_shared::model::wording::{excerpt, listed};
}
mod passwords {
    use tenantry_shared::passwords::{NewPassword, matches};
}
mod rules {
    use tenantry_shared::rules::{has_token, holder_published, proxy_to_ask};
}
mod rules_access {
    use tenantry_shared::rules::access::{Action, Standing, require_admin};
}
mod rules_address {
    use tenantry_shared::rules::address::{is_in, is_permitted, is_public};
}
mod rules_attempts {
    use tenantry_shared::rules::attempts::{cancel, ended, retry};
}
mod rules_bot_lifecycle {
    use tenantry_shared::rules::bot_lifecycle::{
        HELD_ELSEWHERE, Step, TOKEN_REJECTED, claimed, deliveries_reported, identified, registered,
        replacement_rejected, revoke, step_done,
    };
}
mod rules_caa {
    use tenantry_shared::rules::caa::problem;
}
mod rules_certificate {
    use tenantry_shared::rules::certificate::problem;
}
mod rules_diagnosis {
    use tenantry_shared::rules::diagnosis::{Verdict, diagnose, fingerprint};
}
mod rules_lifecycle {
    use tenantry_shared::rules::lifecycle::{
        Occasion, contest, dns_checked, edge_reported, lose, probed, remove, resume, route_reported, settle,
        win,
    };
}
mod rules_providers {
    use tenantry_shared::rules::providers::{Provider, recognise};
}
mod rules_reach {
    use tenantry_shared::rules::reach::{Rank, Reach, allow};
}
mod rules_records {
    use tenantry_shared::rules::records::{Advice, DnsRecord, address_type};
}
mod rules_schedule {
    use tenantry_shared::rules::schedule::{
        WATCHED_GAP, check_gap, is_watched, needs_deep_look, next_check, probe_gap,
    };
}
mod rules_tenant_lifecycle {
    use tenantry_shared::rules::tenant_lifecycle::{founded_by, moderate, owner_verified};
}
mod secrets {
    use tenantry_shared::secrets::{
        Key, Keyring, Sealed, TOKEN_CHARS, create_private_dir, hash_token, hmac_sha256, new_hex_token,
        new_token, place, same,
    };
}
mod store {
    use tenantry_shared::store::{Conn, Db};
}
mod store_bots {
    use tenantry_shared::store::bots::{confirmation, count_replies, has_answered, of_tenant, registrations};
}
mod store_checks {
    use tenantry_shared::store::checks::{
        Unchanged, enqueue_due, enqueue_first, leased, next_due, record_unchanged, watch,
    };
}
mod store_column {
    use tenantry_shared::store::column::{Column, Cursor, FromRow, Param, Record, Value};
}
mod store_domains {
    use tenantry_shared::store::domains::{
        AtEdge, among, any_awaiting_edge, at_edge, claims_on, current, end_shared_links, end_shared_links_of,
        first_pending, forget_provisioning, get, get_locked, has_added, holder, note_claim, page,
        served_among, served_names,
    };
}
mod store_events {
    use tenantry_shared::store::events::{after, before, last_seq};
}
mod store_facts {
    use tenantry_shared::store::facts::{get, remove, set};
}
mod store_gates {
    use tenantry_shared::store::gates::{close, pass};
}
mod store_invitations {
    use tenantry_shared::store::invitations::{count_open, of_tenant, unanswered, unanswered_in};
}
mod store_keys {
    use tenantry_shared::store::keys::{list, revoke_made_by, working};
}
mod store_load {
    use tenantry_shared::store::load::{
        LiveWorker, Load, SAMPLE_INTERVAL, Sample, add_sample, by_queue, domains_by_status, live_workers,
        samples,
    };
}
mod store_mails {
    use tenantry_shared::store::mails::{about, count_about, mark_sent, of_tenant, of_user};
}
mod store_members {
    use tenantry_shared::store::members::{
        count_active, everyone, find, grants, of_tenant, of_user, owners, standing,
    };
}
mod store_plans {
    use tenantry_shared::store::plans::{all, subscription};
}
mod store_queue {
    use tenantry_shared::store::queue::{depth, push, tidy, workers};
}
mod store_retention {
    use tenantry_shared::store::retention::prune;
}
mod store_sealed {
    use tenantry_shared::store::sealed::{key_ids, reseal};
}
mod store_signals {
    use tenantry_shared::store::signals::{Signal, Topic, listen};
}
mod store_tasks {
    use tenantry_shared::store::tasks::{
        Filter, Ticket, claim, enqueue_due, find_open, has_run, latest, list, requeue,
    };
}
mod store_tenants {
    use tenantry_shared::store::tenants::{Filter, Sort, by_subdomain, list, payment_policy, subdomains};
}
mod store_units {
    use tenantry_shared::store::units::{dissolve, list};
}
mod store_users {
    use tenantry_shared::store::users::{
        bar_from_joining, by_email, by_identity, by_session, end_identities, end_session, end_sessions,
        first_admin, links, spend_reset_links,
    };
}
mod store_webhooks {
    use tenantry_shared::store::webhooks::{delete_all, deliveries, list, mark_delivered};
}
mod time {
    use tenantry_shared::time::Timestamp;
}
mod tls {
    use tenantry_shared::tls::{extra_roots, install_provider, provider};
}
mod trace {
    use tenantry_shared::trace::{current_id, new_id, with_id};
}
mod api {
    use tenantry_api::{run, serve, worker_metrics};
}
mod worker {
    use tenantry_worker::run;
}
mod worker_doctor {
    use tenantry_worker::doctor::{Finding, examine};
}
mod worker_survey {
    use tenantry_worker::survey::Survey;
}
