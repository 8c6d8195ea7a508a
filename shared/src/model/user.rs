use super::{Email, UserId, word_enum};
use crate::Timestamp;
use crate::column::record;

word_enum! {
    #[derive(Default)]
    Language { #[default] En, Ar }
}

impl Language {
    /// Keeps a name or a date in its own direction inside an Arabic sentence.
    pub fn embed(self, text: &str) -> String {
        self.pick(text.into(), format!("\u{2068}{text}\u{2069}"))
    }

    pub fn direction(self) -> &'static str {
        self.pick("ltr", "rtl")
    }

    pub fn pick<T>(self, english: T, arabic: T) -> T {
        match self {
            Self::En => english,
            Self::Ar => arabic,
        }
    }

    /// The first of `tags` that we can write in.
    pub fn best_of<T: AsRef<str>>(tags: &[T]) -> Self {
        tags.iter().find_map(|tag| tag.as_ref().split('-').next()?.parse().ok()).unwrap_or_default()
    }
}

record! {
    User in "users" {
        id: UserId,
        email: Email,
        name: String,
        password_hash: Option<String>,
        is_admin: bool,
        active: bool,
        language: Language,
        verified_at: Option<Timestamp>,
        /// The tenant whose admin created the account.
        made_in: Option<super::TenantId>,
        created_at: Timestamp,
    }
}

impl User {
    /// Without a password or a verified address, and named after the address.
    pub fn new(email: Email, now: Timestamp) -> Self {
        Self {
            id: UserId::generate(),
            name: email.local_part().to_owned(),
            email,
            password_hash: None,
            is_admin: false,
            active: true,
            language: Language::En,
            verified_at: None,
            made_in: None,
            created_at: now,
        }
    }
}

record! {
    Session in "sessions" {
        token_hash: String,
        user_id: UserId,
        expires_at: Timestamp,
    }
}

record! {
    /// Ties an outside issuer's account to ours.
    Identity in "identities" {
        /// A hash of the issuer and its subject.
        id: String,
        user_id: UserId,
    }
}

record! {
    /// For the host application's back end. It acts as an owner of its tenant, or without one as a platform admin.
    ApiKey in "api_keys" {
        id: super::KeyId,
        tenant_id: Option<super::TenantId>,
        name: String,
        token_hash: String,
        /// The token's first characters, by which people tell keys apart.
        prefix: String,
        created_by: Option<UserId>,
        created_at: Timestamp,
    }
}

/// Who is asking.
#[derive(Clone, Debug)]
pub enum Caller {
    Person(User),
    Key(ApiKey),
}

impl Caller {
    pub fn id(&self) -> uuid::Uuid {
        match self {
            Self::Person(user) => user.id.0,
            Self::Key(key) => key.id.0,
        }
    }

    pub fn is_admin(&self) -> bool {
        match self {
            Self::Person(user) => user.is_admin,
            Self::Key(key) => key.tenant_id.is_none(),
        }
    }

    /// The tenant of a tenant's API key.
    pub fn key_tenant(&self) -> Option<super::TenantId> {
        match self {
            Self::Person(_) => None,
            Self::Key(key) => key.tenant_id,
        }
    }

    pub fn user(&self) -> crate::Result<&User> {
        match self {
            Self::Person(user) => Ok(user),
            Self::Key(_) => {
                Err(crate::Reason::Forbidden.because("This needs a person's login, not an API key."))
            }
        }
    }
}
