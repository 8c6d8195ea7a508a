CREATE INDEX tasks_by_payload ON tasks (payload, created_at);

-- Accounts at an outside issuer of JWTs.
CREATE TABLE identities (
    id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE
);
CREATE INDEX identities_by_user ON identities (user_id);

CREATE TABLE invitations (
    id TEXT PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    email TEXT NOT NULL,
    role TEXT NOT NULL,
    unit_id TEXT REFERENCES units ON DELETE SET NULL,
    invited_by TEXT REFERENCES users ON DELETE SET NULL,
    status TEXT NOT NULL,
    decline_reason TEXT,
    expires_at BIGINT NOT NULL,
    answered_at BIGINT,
    created_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX invitations_one_pending ON invitations (email, tenant_id) WHERE status = 'pending';
CREATE INDEX invitations_by_tenant ON invitations (tenant_id, created_at);

CREATE TABLE links (
    token_hash TEXT PRIMARY KEY,
    purpose TEXT NOT NULL,
    user_id TEXT REFERENCES users ON DELETE CASCADE,
    tenant_id TEXT REFERENCES tenants ON DELETE CASCADE,
    invitation_id TEXT REFERENCES invitations ON DELETE CASCADE,
    domain_id TEXT REFERENCES domains ON DELETE CASCADE,
    password_hash TEXT,
    expires_at BIGINT NOT NULL,
    used_at BIGINT,
    created_at BIGINT NOT NULL
);
CREATE INDEX links_by_user ON links (user_id);
CREATE INDEX links_by_tenant ON links (tenant_id);
CREATE INDEX links_by_invitation ON links (invitation_id);
CREATE INDEX links_by_domain ON links (domain_id);

CREATE TABLE mails (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    recipient TEXT NOT NULL,
    language TEXT NOT NULL,
    tenant_id TEXT REFERENCES tenants ON DELETE CASCADE,
    user_id TEXT REFERENCES users ON DELETE CASCADE,
    -- What it is about, for finding it again and for not repeating it.
    topic TEXT NOT NULL,
    facts TEXT NOT NULL,
    -- The link's token, encrypted, until the mail has been sent.
    token TEXT,
    sent_at BIGINT,
    created_at BIGINT NOT NULL
);
CREATE INDEX mails_by_topic ON mails (topic, created_at);
CREATE INDEX mails_by_tenant ON mails (tenant_id, created_at);
CREATE INDEX mails_by_user ON mails (user_id, created_at);

-- Amounts are decimals, kept as text.
CREATE TABLE plans (
    id TEXT PRIMARY KEY,
    slug TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    description TEXT,
    price_monthly TEXT NOT NULL,
    price_yearly TEXT NOT NULL,
    currency TEXT NOT NULL,
    features TEXT NOT NULL,
    trial_days BIGINT NOT NULL,
    active BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE subscriptions (
    tenant_id TEXT PRIMARY KEY REFERENCES tenants ON DELETE CASCADE,
    id TEXT NOT NULL,
    plan_id TEXT NOT NULL REFERENCES plans,
    cycle TEXT NOT NULL,
    amount TEXT NOT NULL,
    currency TEXT NOT NULL,
    starts_at BIGINT NOT NULL,
    trial_ends_at BIGINT
);
CREATE INDEX subscriptions_by_plan ON subscriptions (plan_id);

CREATE TABLE tenant_stats (
    tenant_id TEXT PRIMARY KEY REFERENCES tenants ON DELETE CASCADE,
    products_count BIGINT,
    orders_count BIGINT,
    revenue_total TEXT,
    storage_used_gb TEXT
);
