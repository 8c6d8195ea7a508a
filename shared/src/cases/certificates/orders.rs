//! Stores each step of an order before the next is taken, so that any worker can carry it on.
//!
//! Each function takes the subject as its job last saw it. It returns the subject as it is now, or `None`
//! if the claim has ended, or if another attempt or an upload has replaced the certificate or its order.

use secrecy::SecretString;

use super::bundle::Bundle;
use super::edit::{Edit, Subject};
use crate::model::certificate::{Order, StoredCertificate, Turn, Window};
use crate::model::problem::Problem;
use crate::rules::issuance;
use crate::{App, Result, Timestamp};

async fn begin(app: &App, subject: &Subject) -> Result<Option<Edit>> {
    let Subject { certificate: seen, claim } = subject;
    let is_as_seen =
        |edit: &Edit| edit.certificate.chain == seen.chain && edit.certificate.acme.order == seen.acme.order;
    Ok(Edit::begin(app, &seen.name, claim.as_ref()).await?.filter(is_as_seen))
}

async fn amend(
    app: &App,
    subject: &Subject,
    change: impl FnOnce(&mut StoredCertificate, Timestamp),
) -> Result<Option<Subject>> {
    let Some(mut edit) = begin(app, subject).await? else { return Ok(None) };
    change(&mut edit.certificate, Timestamp::now());
    edit.commit(app).await.map(Some)
}

/// No order can be placed or carried on at present. One that is under way is kept, and so is a place in a queue.
pub async fn blocked(app: &App, subject: &Subject, problem: Problem) -> Result<Option<Subject>> {
    amend(app, subject, |certificate, now| certificate.issuance.report(Some(problem), now)).await
}

/// The order waits for `turn`. `problem` is the CA's, if it is the cause.
pub async fn queued(
    app: &App,
    subject: &Subject,
    turn: Turn,
    problem: Option<Problem>,
) -> Result<Option<Subject>> {
    amend(app, subject, |certificate, now| {
        (certificate.issuance.turn, certificate.issuance.reachable) = (Some(turn), true);
        certificate.issuance.report(problem, now);
    })
    .await
}

pub async fn placed(
    app: &App,
    subject: &Subject,
    order: Order,
    key: &SecretString,
) -> Result<Option<Subject>> {
    amend(app, subject, |certificate, now| {
        certificate.acme.order = Some(order);
        certificate.order_key = Some(app.keys.seal(&certificate.order_key_place(), key));
        (certificate.issuance.turn, certificate.issuance.reachable) = (None, true);
        // An earlier order's failure stands until one succeeds.
        if certificate.acme.failures == 0 {
            certificate.issuance.report(None, now);
        }
    })
    .await
}

/// Has the API give `answer` when it is asked for `challenge`.
pub async fn challenged(
    app: &App,
    subject: &Subject,
    challenge: &str,
    answer: &str,
) -> Result<Option<Subject>> {
    amend(app, subject, |certificate, _| {
        (certificate.challenge, certificate.challenge_answer) = (Some(challenge.into()), Some(answer.into()));
    })
    .await
}

pub async fn failed(app: &App, subject: &Subject, problem: Problem) -> Result<Option<Subject>> {
    amend(app, subject, |certificate, now| issuance::failed(certificate, problem, now)).await
}

/// For an order with a CA that the settings no longer name. Another may follow at once.
pub async fn abandoned(app: &App, subject: &Subject) -> Result<Option<Subject>> {
    amend(app, subject, |certificate, _| certificate.forget_order()).await
}

pub async fn issued(app: &App, subject: &Subject, bundle: &Bundle) -> Result<Option<Subject>> {
    let Some(mut edit) = begin(app, subject).await? else { return Ok(None) };
    let directory = edit.certificate.acme.order.take().map(|order| order.directory);
    edit.install(app, bundle, directory);
    let subject = edit.commit(app).await?;
    tracing::info!(name = subject.certificate.name, "a certificate was issued");
    Ok(Some(subject))
}

/// Takes in when the CA would have the certificate renewed, which holds until `expires_at`. Without a
/// `window`, what was known stands.
pub async fn advised(
    app: &App,
    subject: &Subject,
    window: Option<Window>,
    expires_at: Timestamp,
) -> Result<Option<Subject>> {
    amend(app, subject, |StoredCertificate { acme, issuance: state, .. }, _| {
        acme.window_expires_at = Some(expires_at);
        if window.is_some() && acme.window != window {
            acme.window = window;
            state.renews_at =
                state.held.as_ref().map(|held| issuance::renewal_time(held, window, rand::random()));
        }
    })
    .await
}
