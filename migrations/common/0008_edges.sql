-- Another of the tenant's names, to which this one's visitors are sent.
ALTER TABLE domains ADD COLUMN redirect_to TEXT;
CREATE INDEX domains_by_redirect ON domains (redirect_to) WHERE redirect_to IS NOT NULL;

-- The edge must not order a certificate for this name at present.
ALTER TABLE domains ADD COLUMN orders_paused BOOLEAN NOT NULL DEFAULT FALSE;

-- The names whose route may have changed, in commit order. The routes are worked out on reading.
CREATE TABLE edge_changes (
    position BIGINT PRIMARY KEY,
    -- A custom domain, or a subdomain's label, which has no dot.
    name TEXT NOT NULL,
    -- Random, so that another database, or this one after a restore, differs at the same position.
    nonce TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX edge_changes_by_name ON edge_changes (name);
CREATE INDEX edge_changes_by_age ON edge_changes (created_at);
INSERT INTO edge_changes (position, name, nonce, created_at) VALUES (0, '', CAST(random() AS TEXT), 0);

-- The latest report of each edge-sync process.
CREATE TABLE edges (
    name TEXT PRIMARY KEY,
    position BIGINT,
    problem TEXT,
    held BIGINT NOT NULL,
    held_examples TEXT NOT NULL,
    -- How many held names an operator has agreed to drop.
    confirmed BIGINT NOT NULL,
    reported_at BIGINT NOT NULL
);

-- Names that a Caddy without a folder goes on serving, though this database has no route for them.
CREATE TABLE held_names (
    name TEXT PRIMARY KEY
);
