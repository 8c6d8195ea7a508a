//! A token that opens one page. Only its hash is stored.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};

use super::{DomainId, InvitationId, TenantId, UserId, word_enum};
use crate::column::record;
use crate::{Timestamp, secrets};

word_enum! {
    Purpose { Verify, Reset, Invitation, DomainSetup }
}

record! {
    Link in "links" {
        token_hash: String,
        purpose: Purpose,
        user_id: Option<UserId>,
        tenant_id: Option<TenantId>,
        invitation_id: Option<InvitationId>,
        domain_id: Option<DomainId>,
        /// The password of the sign-up that this link confirms. Any other is dropped when it is used.
        password_hash: Option<String>,
        expires_at: Timestamp,
        used_at: Option<Timestamp>,
        created_at: Timestamp,
    }
}

impl Link {
    pub fn new(purpose: Purpose, lifetime: Duration, now: Timestamp) -> (Self, SecretString) {
        let token = secrets::new_token();
        let link = Self {
            token_hash: secrets::hash_token(token.expose_secret()),
            purpose,
            user_id: None,
            tenant_id: None,
            invitation_id: None,
            domain_id: None,
            password_hash: None,
            expires_at: now + lifetime,
            used_at: None,
            created_at: now,
        };
        (link, token)
    }
}
