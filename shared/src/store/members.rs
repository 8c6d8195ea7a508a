use super::Conn;
use super::conn::Params;
use crate::column::FromRow;
use crate::model::member::{Grant, Member, Membership, Role};
use crate::model::tenant::Tenant;
use crate::model::user::User;
use crate::model::{MembershipId, Page, TenantId, UserId};
use crate::rules::access::TenantAccess;
use crate::{Result, Timestamp};

pub use crate::deprecated::members::*;

const WITH_ROLES: &str = "FROM memberships JOIN role_grants ON membership_id = memberships.id";
/// Puts a person's default membership first, so that there is always exactly one. Those that somebody
/// else gave them unasked come after a tenant that they created.
const DEFAULT_FIRST: &str = "memberships.active DESC, coalesce(preferred_at, 0) DESC,
    joined_via = 'request' AND EXISTS (
        SELECT 1 FROM memberships own WHERE own.user_id = memberships.user_id AND own.joined_via = 'created'),
    memberships.created_at, memberships.id";

/// `rest` must keep each membership's rows together.
async fn with<T: FromRow>(c: &mut Conn, rest: &str, params: Params<'_>) -> Result<Vec<(Member, T)>> {
    let sql = format!("{WITH_ROLES} {rest}");
    let rows: Vec<(Membership, Grant, T)> = match c.is_in_transaction() {
        // What a transaction decides may depend on every member.
        true => c.all(&sql, params).await?,
        false => c.readable(&sql, params).await?,
    };
    let mut members: Vec<(Member, T)> = Vec::new();
    for (membership, grant, other) in rows {
        match members.last_mut().filter(|(member, _)| member.membership.id == membership.id) {
            Some((member, _)) => member.roles.push(grant.role),
            None => members.push((Member { membership, roles: vec![grant.role] }, other)),
        }
    }
    members.iter_mut().for_each(|(member, _)| member.roles.sort());
    Ok(members)
}

pub async fn find(c: &mut Conn, tenant: TenantId, user: UserId) -> Result<Option<Member>> {
    let rest = "JOIN users ON users.id = user_id WHERE tenant_id = $1 AND user_id = $2";
    Ok(with::<User>(c, rest, &[&tenant, &user]).await?.pop().map(|(member, _)| member))
}

/// The default membership comes first.
pub async fn of_user(c: &mut Conn, user: UserId) -> Result<Vec<(Member, Tenant)>> {
    let rest = format!("JOIN tenants ON tenants.id = tenant_id WHERE user_id = $1 ORDER BY {DEFAULT_FIRST}");
    with(c, &rest, &[&user]).await
}

/// A page of the memberships that the person can use, oldest first.
pub async fn page_of_user(c: &mut Conn, user: UserId, page: Page) -> Result<Vec<(Member, Tenant)>> {
    let chosen =
        c.key_in("SELECT id FROM memberships WHERE user_id = $1 AND active ORDER BY id LIMIT $2 OFFSET $3");
    let rest = format!(
        "JOIN tenants ON tenants.id = tenant_id WHERE memberships.id {chosen} ORDER BY memberships.id"
    );
    with(c, &rest, &[&user, &page.size, &page.offset()]).await
}

pub async fn of_tenant(c: &mut Conn, tenant: TenantId) -> Result<Vec<(Member, User)>> {
    let rest = "JOIN users ON users.id = user_id WHERE tenant_id = $1 ORDER BY memberships.created_at, memberships.id";
    with(c, rest, &[&tenant]).await
}

/// The tenant, with the roles that `user` can use in it. One query, because every request asks.
pub async fn access_of(
    c: &mut Conn,
    tenant: TenantId,
    user: Option<UserId>,
) -> Result<Option<(Tenant, Vec<Role>)>> {
    let sql = format!(
        "SELECT {}, role FROM tenants
         LEFT JOIN memberships ON tenant_id = tenants.id AND user_id = $2 AND active
         LEFT JOIN role_grants ON membership_id = memberships.id WHERE tenants.id = $1",
        Tenant::columns()
    );
    // A role from a newer release allows nothing here, and leaves the person's other roles working.
    let rows: Vec<(Tenant, Option<String>)> = c.all(&sql, &[&tenant, &user]).await?;
    let roles = rows.iter().filter_map(|(_, role)| role.as_ref()?.parse().ok()).collect();
    Ok(rows.into_iter().next().map(|(tenant, _)| (tenant, roles)))
}

/// [`super::users::by_session`] and [`access_of`] in one, for many pairs of a token's hash and a tenant.
/// Those without a working session, or without a tenant, are left out.
pub async fn access_of_sessions(
    c: &mut Conn,
    asked: &[(String, TenantId)],
    now: Timestamp,
) -> Result<Vec<((String, TenantId), TenantAccess)>> {
    let (hashes, tenants): (Vec<&String>, Vec<&TenantId>) =
        asked.iter().map(|(hash, tenant)| (hash, tenant)).unzip();
    // PostgreSQL expects few rows of an array, and so stays on the indexes.
    let pairs = c.dialect(
        "(SELECT value AS hash, $2 ->> key AS tenant FROM json_each($1)) AS asked",
        "unnest(ARRAY(SELECT json_array_elements_text($1::json)), ARRAY(SELECT json_array_elements_text($2::json)))
         AS asked (hash, tenant)",
    );
    let sql = format!(
        "SELECT token_hash, tenants.id, is_admin, (
             SELECT {}(role, ' ') FROM memberships JOIN role_grants ON membership_id = memberships.id
             WHERE memberships.user_id = users.id AND tenant_id = tenants.id AND memberships.active)
         FROM {pairs} CROSS JOIN sessions JOIN users ON users.id = sessions.user_id JOIN tenants ON tenants.id = tenant
         WHERE token_hash = hash AND expires_at > $3 AND users.active",
        c.dialect("group_concat", "string_agg")
    );
    let rows: Vec<(String, TenantId, bool, Option<String>)> =
        c.all(&sql, &[&super::to_json(&hashes), &super::to_json(&tenants), &now]).await?;
    let found = |(token_hash, tenant, platform_admin, roles): (_, _, _, Option<String>)| {
        let roles = roles.unwrap_or_default().split(' ').filter_map(|role| role.parse().ok()).collect();
        ((token_hash, tenant), TenantAccess { platform_admin, roles })
    };
    Ok(rows.into_iter().map(found).collect())
}

/// The owners who can act, oldest membership first.
pub async fn owners(c: &mut Conn, tenant: TenantId) -> Result<Vec<User>> {
    let sql = format!(
        "{WITH_ROLES} JOIN users ON users.id = user_id
         WHERE tenant_id = $1 AND role = 'owner' AND memberships.active AND users.active
         ORDER BY role_grants.created_at, role_grants.id"
    );
    c.all(&sql, &[&tenant]).await
}

pub async fn grants(c: &mut Conn, membership: MembershipId) -> Result<Vec<Grant>> {
    c.all("FROM role_grants WHERE membership_id = $1", &[&membership]).await
}

pub async fn count_active(c: &mut Conn, tenant: TenantId) -> Result<i64> {
    c.one("SELECT count(*) FROM memberships WHERE tenant_id = $1 AND active", &[&tenant]).await
}

/// Every account, oldest first, with its default membership if it has any.
pub async fn everyone(c: &mut Conn) -> Result<Vec<(User, Option<Member>)>> {
    let rest = format!("JOIN users ON users.id = user_id ORDER BY {DEFAULT_FIRST}");
    let members = with::<User>(c, &rest, &[]).await?.into_iter().rev();
    let mut defaults: std::collections::HashMap<_, _> =
        members.map(|(member, user)| (user.id, member)).collect();
    let users: Vec<User> = c.readable("FROM users ORDER BY created_at, id", &[]).await?;
    Ok(users
        .into_iter()
        .map(|user| (defaults.remove(&user.id), user))
        .map(|(member, user)| (user, member))
        .collect())
}
