//! The pages that mailed links open. A GET only shows, so a link scanner confirms nothing and uses
//! nothing up; the button POSTs. The Arabic is model-written.

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Response;
use axum::routing::get;
use serde::Deserialize;
use tenantry_shared::cases::accounts;
use tenantry_shared::cases::common::links;
use tenantry_shared::cases::tenants::invitations;
use tenantry_shared::model::invitation::{InvitationStatus, Offer};
use tenantry_shared::model::link::{Link, Purpose};
use tenantry_shared::model::tenant::{MAX_NAME_CHARS, Tenant};
use tenantry_shared::model::text;
use tenantry_shared::model::user::{Language, User};
use tenantry_shared::passwords::NewPassword;
use tenantry_shared::store::users;
use tenantry_shared::views::branding::Branding;
use tenantry_shared::{Error, Reason, Result, Timestamp};

use super::card::Card;
use crate::error::ApiError;
use crate::extract::{Body, Ids};
use crate::{Api, Reply};

pub fn routes() -> Router<Api> {
    Router::new().route("/links/{token}", get(open).post(press))
}

/// A mailed link that is being opened, with the present state of its account or invitation.
struct Visit<'a> {
    api: &'a Api,
    link: Link,
    tenant: Option<Tenant>,
    user: Option<User>,
    offer: Option<Offer>,
    language: Language,
    now: Timestamp,
}

#[derive(Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Button {
    #[default]
    #[serde(alias = "accept")]
    Confirm,
    Decline,
    Resend,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Pressed {
    action: Button,
    name: Option<String>,
    password: String,
    again: String,
}

async fn open(State(api): State<Api>, ids: Ids, headers: HeaderMap) -> Reply<Response> {
    Ok(match Visit::to(&api, ids.text("token")).await? {
        Some(visit) => visit.card().show(if visit.is_expired() { StatusCode::GONE } else { StatusCode::OK }),
        None => unknown(&api, &headers),
    })
}

/// Whatever the button did, the answer is the page as things then stand, so a second press gives the same.
async fn press(State(api): State<Api>, ids: Ids, headers: HeaderMap, body: Body<Pressed>) -> Reply<Response> {
    let token = ids.text("token");
    let Some(visit) = Visit::to(&api, token).await? else { return Ok(unknown(&api, &headers)) };
    let form = body.form().await?;
    if form.action == Button::Resend
        && tenantry_shared::cases::accounts::resend::send_another(&api.app, &visit.link).await?
    {
        let card = visit.blank().done(visit.say("A new link is on its way", "أرسلنا رابطًا جديدًا"));
        return Ok(card
            .saying(visit.say("Look in your inbox in a minute.", "تفقّد بريدك بعد دقيقة."))
            .show(StatusCode::OK));
    }
    let refusal = visit.act(token, &form).await.err();
    let Some(visit) = Visit::to(&api, token).await? else { return Ok(unknown(&api, &headers)) };
    let mut card = visit.card();
    match refusal {
        Some(refusal @ Error::Refused { .. }) if !card.done && !visit.is_expired() => {
            card.error = Some(visit.explain(&refusal));
            Ok(card.show(ApiError::from(refusal).status()))
        }
        Some(failure) if !matches!(failure, Error::Refused { .. }) => Err(failure.into()),
        _ => Ok(card.show(if visit.is_expired() { StatusCode::GONE } else { StatusCode::OK })),
    }
}

fn unknown(api: &Api, headers: &HeaderMap) -> Response {
    let accepted =
        headers.get(header::ACCEPT_LANGUAGE).and_then(|tags| tags.to_str().ok()).unwrap_or_default();
    let language = Language::best_of(&accepted.split([',', ';']).map(str::trim).collect::<Vec<_>>());
    let card = Card::new(Branding::of(None, &api.app.config), language)
        .titled(language.pick("We do not know this link", "لا نعرف هذا الرابط"));
    let advice = language.pick(
        "Check that you copied all of it, or ask for a new one.",
        "تأكّد من أنك نسخته كاملًا، أو اطلب رابطًا جديدًا.",
    );
    card.saying(advice).show(StatusCode::NOT_FOUND)
}

impl<'a> Visit<'a> {
    async fn to(api: &'a Api, token: &str) -> Result<Option<Self>> {
        let c = &mut api.app.db.conn();
        let link = match links::find(c, token).await {
            Ok(link) if link.purpose != Purpose::DomainSetup => link,
            Err(error) if error.reason() != Reason::InvalidToken => return Err(error),
            _ => return Ok(None),
        };
        let tenant: Option<Tenant> = c.get_optional(link.tenant_id).await?;
        let (offer, user) = match c.get_optional(link.invitation_id).await? {
            Some(invitation) => {
                let offer = invitations::offer(c, invitation).await?;
                let user = users::by_email(c, &offer.invitation.email).await?;
                (Some(offer), user)
            }
            None => (None, c.get_optional::<User>(link.user_id).await?),
        };
        let language = tenant
            .as_ref()
            .map(|tenant| Language::best_of(&tenant.locales))
            .or(user.as_ref().map(|user| user.language));
        Ok(Some(Self {
            api,
            link,
            tenant,
            user,
            offer,
            language: language.unwrap_or_default(),
            now: Timestamp::now(),
        }))
    }

    fn say(&self, english: &'static str, arabic: &'static str) -> &'static str {
        self.language.pick(english, arabic)
    }

    fn blank(&self) -> Card {
        Card::new(Branding::of(self.tenant.as_ref(), &self.api.app.config), self.language)
    }

    fn is_verified(&self) -> bool {
        self.user.as_ref().is_some_and(|user| user.verified_at.is_some())
    }

    /// No password that the person is known to have chosen would be left after verifying.
    fn needs_password(&self) -> bool {
        match self.link.purpose {
            Purpose::Verify => !self.is_verified() && self.link.password_hash.is_none(),
            Purpose::Invitation => !self.is_verified(),
            _ => true,
        }
    }

    fn is_finished(&self) -> bool {
        match &self.offer {
            Some(offer) => {
                matches!(offer.invitation.status, InvitationStatus::Accepted | InvitationStatus::Declined)
            }
            None => self.link.used_at.is_some(),
        }
    }

    fn is_withdrawn(&self) -> bool {
        self.offer.as_ref().is_some_and(|offer| offer.invitation.require_open(self.now).is_err())
    }

    fn is_expired(&self) -> bool {
        !self.is_finished() && (self.is_withdrawn() || self.link.expires_at <= self.now)
    }

    async fn act(&self, token: &str, form: &Pressed) -> Result<()> {
        let app = &self.api.app;
        let password = || NewPassword::confirmed(&form.password, &form.again);
        if self.offer.is_none() {
            if self.needs_password() {
                accounts::reset_password(app, token, password()?).await?;
            }
            return if self.link.purpose == Purpose::Verify {
                accounts::verify(app, token).await.map(drop)
            } else {
                Ok(())
            };
        }
        let invitation = invitations::by_token(&mut app.db.conn(), token).await?;
        match form.action {
            Button::Resend => Ok(()),
            Button::Decline => invitations::decline(app, invitation.id, None).await,
            Button::Confirm if self.needs_password() => {
                let name =
                    text::optional(form.name.as_deref(), |name| text::line("name", name, MAX_NAME_CHARS))?;
                tenantry_shared::cases::accounts::invited::sign_up_and_accept(app, token, password()?, name)
                    .await
                    .map(drop)
            }
            Button::Confirm => invitations::accept(app, &invitation).await.map(drop),
        }
    }

    fn explain(&self, refusal: &Error) -> String {
        match refusal {
            Error::Refused { field: Some(field), .. } if field == "password" => self
                .say(
                    "The password must have 8 to 256 characters.",
                    "يجب أن تتكوّن كلمة المرور من 8 أحرف إلى 256 حرفًا.",
                )
                .into(),
            Error::Refused { field: Some(field), .. } if field == "confirmPassword" => {
                self.say("The two passwords differ.", "كلمتا المرور غير متطابقتين.").into()
            }
            other => other.to_string(),
        }
    }

    fn card(&self) -> Card {
        let card = match &self.offer {
            _ if self.is_finished() => return self.finished(),
            _ if self.is_expired() => return self.expired(),
            Some(offer) => return self.invitation(offer),
            None if self.link.purpose == Purpose::Reset => {
                self.blank().titled(self.say("Choose a new password", "اختر كلمة مرور جديدة"))
            }
            None => self.blank().titled(self.say("Confirm your email address", "أكّد بريدك الإلكتروني")),
        };
        let card = card.saying(self.user.as_ref().map_or("", |user| &user.email));
        match self.needs_password() {
            true => card
                .asking_for_a_new_password()
                .offering(self.say("Set the password", "حفظ كلمة المرور"), "confirm"),
            false => card.offering(self.say("Confirm", "تأكيد"), "confirm"),
        }
    }

    fn invitation(&self, offer: &Offer) -> Card {
        let [brand, inviter, email] =
            [offer.tenant.brand_name(), offer.inviter_name(), &offer.invitation.email]
                .map(|name| self.language.embed(name));
        let role = offer.invitation.role.title(self.language);
        let mut card = self
            .blank()
            .titled(self.language.pick(format!("Join {brand}"), format!("انضم إلى {brand}")))
            .saying(self.language.pick(
                format!("{inviter} invites {email}. Your role will be: {role}."),
                format!("دعوة من {inviter} إلى {email}. سيكون دورك: {role}."),
            ));
        if self.needs_password() {
            card = card
                .asking("name", self.say("Your name", "اسمك"), "text", "name")
                .asking_for_a_new_password();
        }
        card.offering(self.say("Accept", "قبول"), "accept").offering(self.say("Decline", "رفض"), "decline")
    }

    fn finished(&self) -> Card {
        let title = match (self.link.purpose, self.offer.as_ref().map(|offer| offer.invitation.status)) {
            (_, Some(InvitationStatus::Declined)) => {
                return self.blank().done(self.say("You have declined", "رفضت الدعوة"));
            }
            (_, Some(_)) => self.say("You have joined", "تمّ انضمامك"),
            (Purpose::Reset, _) => self.say("Your password has been set", "تم تعيين كلمة المرور"),
            _ => self.say("Your address is confirmed", "تم تأكيد بريدك"),
        };
        let path = if self.link.purpose == Purpose::Verify { "/onboarding" } else { "/dashboard" };
        let onward =
            self.api.app.config.web.app_url.as_ref().map_or("/app".into(), |app| format!("{app}{path}"));
        self.blank().done(title).leading_to(self.say("Continue", "متابعة"), onward)
    }

    fn expired(&self) -> Card {
        let card = self.blank().titled(self.say("This link has expired", "انتهت صلاحية هذا الرابط"));
        match self.is_withdrawn() {
            true => card.saying(self.say(
                "The invitation is no longer open. Ask whoever invited you for a new one.",
                "لم تعد الدعوة قائمة. اطلب دعوة جديدة ممّن دعاك.",
            )),
            false => card.offering(self.say("Send me another", "أرسل لي رابطًا آخر"), "resend"),
        }
    }
}
