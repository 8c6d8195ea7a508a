//! Rows that every feature refers to, and the errors for missing ones.

use crate::model::UserId;
use crate::model::user::User;
use crate::store::Conn;
use crate::{Error, Reason, Result};

pub fn tenant_not_found() -> Error {
    Reason::TenantNotFound.because("There is no tenant with that id.")
}

pub async fn user(c: &mut Conn, id: UserId) -> Result<User> {
    c.get(id).await?.ok_or_else(|| Reason::UserNotFound.because("There is no user with that id."))
}
