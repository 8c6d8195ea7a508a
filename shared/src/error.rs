//! One error type. Each contract turns a [`Reason`] into its own status, code and envelope.

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The request cannot be granted. The message is meant for the caller.
    #[error("{message}")]
    Refused { reason: Reason, field: Option<String>, message: String },
    #[error("database: {}", plainly(.0))]
    Database(#[from] sqlx::Error),
    #[error("{0}")]
    Internal(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Reason {
    Invalid,
    Malformed,
    Unauthenticated,
    Forbidden,
    NotFound,
    /// One of several things that the request names.
    ResourceNotFound,
    Conflict,
    MethodNotAllowed,
    PayloadTooLarge,
    RequestTimeout,
    RateLimited,
    NotImplemented,
    Unavailable,
    Internal,
    TenantNotFound,
    TenantSuspended,
    TenantInactive,
    SlugInvalid,
    SlugTaken,
    SlugReserved,
    SubdomainChangeLimitExceeded,
    UserNotFound,
    UserExists,
    MembershipExists,
    LastOwner,
    PlanLimit,
    DomainNotFound,
    DomainTaken,
    DomainReserved,
    DomainPending,
    DomainNotActive,
    DomainNotVerified,
    CannotDeletePrimary,
    CannotDeleteSubdomain,
    VerificationFailed,
    EdgeRefused,
    InvalidToken,
    TokenExpired,
    InvitationExpired,
    InvitationUsed,
    EmailNotVerified,
    PreviewForbidden,
    BotNotFound,
    BotTaken,
    BotNotPending,
}

impl Reason {
    pub fn because(self, message: impl Into<String>) -> Error {
        Error::Refused { reason: self, field: None, message: message.into() }
    }
}

impl Error {
    /// `complaint` continues a sentence that starts with the field's name.
    pub fn invalid(field: &str, complaint: impl std::fmt::Display) -> Self {
        Reason::Invalid.because(format!("{field} {complaint}")).at(field)
    }

    pub fn internal(cause: impl std::fmt::Display) -> Self {
        Self::Internal(cause.to_string())
    }

    /// Names the field that a refusal is about.
    pub fn at(mut self, name: &str) -> Self {
        if let Self::Refused { field, .. } = &mut self {
            *field = Some(name.to_owned());
        }
        self
    }

    pub fn reason(&self) -> Reason {
        match self {
            Self::Refused { reason, .. } => *reason,
            Self::Database(cause) if is_transient(cause) => Reason::Unavailable,
            Self::Database(cause) if is_clash(cause) => Reason::Conflict,
            Self::Database(_) | Self::Internal(_) => Reason::Internal,
        }
    }

    /// Replaces a unique index's complaint with the refusal that it stands for.
    pub fn on_duplicate(self, refusal: impl FnOnce() -> Self) -> Self {
        match &self {
            Self::Database(sqlx::Error::Database(cause)) if cause.is_unique_violation() => refusal(),
            _ => self,
        }
    }
}

/// Without the line of PostgreSQL's own source that sqlx adds.
fn plainly(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned())
}

/// Whether the same statement is likely to work in a moment.
fn is_transient(error: &sqlx::Error) -> bool {
    match error {
        sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => true,
        sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed | sqlx::Error::WorkerCrashed => true,
        sqlx::Error::Database(cause) => cause.code().is_some_and(|code| match code.len() {
            // SQLSTATE classes: connection, rollback, resources, operator intervention.
            5 => ["08", "40", "53", "57"].contains(&&code[..2]),
            // SQLITE_BUSY and SQLITE_LOCKED, in the low byte of an extended code.
            _ => code.parse::<u32>().is_ok_and(|code| matches!(code & 0xff, 5 | 6)),
        }),
        _ => false,
    }
}

/// A simultaneous request created the same thing, or deleted what this one refers to.
fn is_clash(error: &sqlx::Error) -> bool {
    error.as_database_error().is_some_and(|e| e.is_unique_violation() || e.is_foreign_key_violation())
}
