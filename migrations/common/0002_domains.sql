CREATE TABLE domains (
    id TEXT PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    hostname TEXT NOT NULL,
    registrable TEXT NOT NULL,
    mode TEXT NOT NULL,
    status TEXT NOT NULL,
    tls_status TEXT NOT NULL,
    token TEXT NOT NULL,
    txt_required BOOLEAN NOT NULL,
    rival BOOLEAN NOT NULL,
    contested BOOLEAN NOT NULL,
    at_edge BOOLEAN NOT NULL,
    provisioned_at BIGINT,
    generation BIGINT NOT NULL,
    dns TEXT NOT NULL,
    tls TEXT NOT NULL,
    edge TEXT NOT NULL,
    request_id TEXT,
    owned_at BIGINT,
    activated_at BIGINT,
    started_at BIGINT NOT NULL,
    deadline_at BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX domains_one_holder ON domains (hostname) WHERE status <> 'suspended' AND NOT rival;
CREATE INDEX domains_by_hostname ON domains (hostname);
CREATE INDEX domains_by_tenant ON domains (tenant_id, created_at);
CREATE INDEX domains_by_registrable ON domains (registrable, tenant_id);
CREATE INDEX domains_at_edge ON domains (hostname) WHERE at_edge;

-- Apart from domains because every routine check rewrites it twice, and it is a tenth of the size.
CREATE TABLE domain_checks (
    domain_id TEXT PRIMARY KEY REFERENCES domains ON DELETE CASCADE,
    -- When a scheduler next takes the row: next_check_at, or the end of the lease.
    due_at BIGINT,
    lease BIGINT,
    next_check_at BIGINT,
    last_checked_at BIGINT,
    last_deep_at BIGINT,
    watched_until BIGINT
);
CREATE INDEX domain_checks_due ON domain_checks (due_at) WHERE due_at IS NOT NULL;

-- Outlives domains and tenants, because a dangling CNAME does.
CREATE TABLE name_history (
    registrable TEXT NOT NULL,
    tenant_id TEXT NOT NULL,
    PRIMARY KEY (registrable, tenant_id)
);
