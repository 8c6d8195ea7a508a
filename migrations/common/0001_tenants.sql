-- Throughout: ids are UUIDs as text, and times are milliseconds since 1970 in UTC.

CREATE TABLE users (
    id TEXT PRIMARY KEY,
    email TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    password_hash TEXT,
    is_admin BOOLEAN NOT NULL,
    active BOOLEAN NOT NULL,
    language TEXT NOT NULL,
    verified_at BIGINT,
    created_at BIGINT NOT NULL
);

CREATE TABLE sessions (
    token_hash TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    expires_at BIGINT NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);

CREATE TABLE tenants (
    id TEXT PRIMARY KEY,
    slug TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    status TEXT NOT NULL,
    owner_id TEXT REFERENCES users ON DELETE SET NULL,
    brand TEXT NOT NULL,
    features TEXT NOT NULL,
    locales TEXT NOT NULL,
    details TEXT NOT NULL,
    -- A row of domains or of subdomains. NULL means the subdomain that the slug names.
    primary_domain_id TEXT,
    slug_changed_at BIGINT,
    suspended_at BIGINT,
    suspension_reason TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX tenants_by_owner ON tenants (owner_id);
CREATE INDEX tenants_by_age ON tenants (created_at);

-- Names under the base domain. Every tenant has one that equals its slug.
CREATE TABLE subdomains (
    id TEXT PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    label TEXT NOT NULL UNIQUE,
    created_at BIGINT NOT NULL
);
CREATE INDEX subdomains_by_tenant ON subdomains (tenant_id);

CREATE TABLE units (
    id TEXT PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    parent_id TEXT REFERENCES units ON DELETE SET NULL,
    name TEXT NOT NULL,
    settings TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX units_by_tenant ON units (tenant_id);

CREATE TABLE memberships (
    id TEXT PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    unit_id TEXT REFERENCES units ON DELETE SET NULL,
    unit_admin BOOLEAN NOT NULL,
    active BOOLEAN NOT NULL,
    -- What this tenant calls the person, where that differs from their account.
    name TEXT,
    joined_via TEXT NOT NULL,
    preferred_at BIGINT,
    created_at BIGINT NOT NULL,
    UNIQUE (tenant_id, user_id)
);
CREATE INDEX memberships_by_user ON memberships (user_id);

CREATE TABLE role_grants (
    id TEXT PRIMARY KEY,
    membership_id TEXT NOT NULL REFERENCES memberships ON DELETE CASCADE,
    role TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (membership_id, role)
);

CREATE TABLE payment_policies (
    id TEXT PRIMARY KEY,
    tenant_id TEXT NOT NULL UNIQUE REFERENCES tenants ON DELETE CASCADE,
    allowed_rails TEXT NOT NULL,
    default_rail TEXT NOT NULL,
    disclosure_mode TEXT NOT NULL,
    escrow_above TEXT,
    escrow_categories TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);

CREATE TABLE event_counters (
    tenant_id TEXT PRIMARY KEY REFERENCES tenants ON DELETE CASCADE,
    last_seq BIGINT NOT NULL
);
