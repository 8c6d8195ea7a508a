-- What work is owed, when to try it next and how it went. apalis delivers each attempt.
CREATE TABLE tasks (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    queue TEXT NOT NULL,
    payload TEXT NOT NULL,
    state TEXT NOT NULL,
    -- Waiting: the next attempt. Queued or running: when the attempt counts as lost. Ended: NULL.
    due_at BIGINT,
    ready_at BIGINT NOT NULL,
    deadline_at BIGINT,
    rerun BOOLEAN NOT NULL,
    runs_started BIGINT NOT NULL,
    runs_finished BIGINT NOT NULL,
    failures BIGINT NOT NULL,
    attempts TEXT NOT NULL,
    error TEXT,
    request_id TEXT,
    created_at BIGINT NOT NULL,
    finished_at BIGINT
);
CREATE UNIQUE INDEX tasks_one_open ON tasks (payload) WHERE due_at IS NOT NULL;
CREATE INDEX tasks_due ON tasks (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX tasks_by_state ON tasks (state, finished_at);

-- Allowances at outside services that all workers share.
CREATE TABLE gates (
    name TEXT PRIMARY KEY,
    booked_until BIGINT NOT NULL,
    closed_until BIGINT NOT NULL
);

-- Small facts about the installation, as JSON.
CREATE TABLE facts (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
