-- The domains that are owed a routine TLS probe. A healthy one has no row.
CREATE TABLE domain_probes (
    domain_id TEXT PRIMARY KEY REFERENCES domains ON DELETE CASCADE,
    -- When a scheduler next takes the row: ready_at, or the end of a lease or of a postponement.
    due_at BIGINT NOT NULL,
    ready_at BIGINT NOT NULL,
    lease BIGINT,
    -- It was asked for since its lease began, so another probe follows this one.
    rerun BOOLEAN NOT NULL
);
CREATE INDEX domain_probes_due ON domain_probes (due_at);
