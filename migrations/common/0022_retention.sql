-- no-transaction
-- One table at a time is locked, so that this cannot deadlock with a running process. It can safely run twice.

-- Retention finds what has expired through these.
BEGIN; CREATE INDEX IF NOT EXISTS sessions_by_end ON sessions (expires_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS links_by_end ON links (expires_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS invitations_by_end ON invitations (expires_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS bot_links_by_end ON bot_links (expires_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS mails_by_age ON mails (created_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS bot_replies_by_age ON bot_replies (created_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS bot_removals_by_age ON bot_removals (created_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS imports_by_age ON imports (created_at); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS gates_by_end ON gates (booked_until); COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS tasks_ended ON tasks (kind, finished_at) WHERE finished_at IS NOT NULL; COMMIT;
BEGIN; CREATE INDEX IF NOT EXISTS domains_removed ON domains (updated_at) WHERE status = 'suspended'; COMMIT;

-- The order of a tenant's list.
BEGIN; CREATE INDEX IF NOT EXISTS domains_listed ON domains (tenant_id, (status = 'suspended'), created_at, id); COMMIT;
