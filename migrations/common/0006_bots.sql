CREATE TABLE bots (
    id TEXT PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    telegram_id TEXT NOT NULL,
    username TEXT,
    token TEXT NOT NULL,
    -- A replacement, kept apart until Telegram accepts it, so that a typing mistake breaks nothing.
    next_token TEXT,
    webhook_secret TEXT NOT NULL,
    claim_token TEXT,
    claim_expires_at BIGINT,
    mini_app_url TEXT,
    admin_user_id TEXT,
    generation BIGINT NOT NULL,
    identified_at BIGINT,
    webhook_set_at BIGINT,
    menu_set_at BIGINT,
    revoked BOOLEAN NOT NULL,
    problem TEXT,
    created_at BIGINT NOT NULL,
    UNIQUE (tenant_id, telegram_id)
);
-- Only a token that Telegram has accepted makes a bot a tenant's. Its numeric id is public.
CREATE UNIQUE INDEX bots_one_holder ON bots (telegram_id) WHERE identified_at IS NOT NULL;
CREATE INDEX bots_by_telegram_id ON bots (telegram_id);

-- One per update that we answer, which is also how a repeated update is recognised.
CREATE TABLE bot_replies (
    id TEXT PRIMARY KEY,
    bot_id TEXT NOT NULL REFERENCES bots ON DELETE CASCADE,
    update_id BIGINT NOT NULL,
    chat_id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    sent_at BIGINT,
    created_at BIGINT NOT NULL,
    UNIQUE (bot_id, update_id)
);

-- A removed bot's token, kept until its webhook has been deleted.
CREATE TABLE bot_removals (
    id TEXT PRIMARY KEY,
    telegram_id TEXT NOT NULL,
    token TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
