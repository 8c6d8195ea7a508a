-- The tasks that wait or have failed, by queue and state. There may be one for each domain.
CREATE TRIGGER tasks_inserted AFTER INSERT ON tasks WHEN new.state IN ('waiting', 'failed') BEGIN
    INSERT INTO tally_changes VALUES ('tasks', new.queue, new.state, 1);
END;
CREATE TRIGGER tasks_deleted AFTER DELETE ON tasks WHEN old.state IN ('waiting', 'failed') BEGIN
    INSERT INTO tally_changes VALUES ('tasks', old.queue, old.state, -1);
END;
CREATE TRIGGER tasks_updated AFTER UPDATE ON tasks WHEN (old.queue, old.state) <> (new.queue, new.state) BEGIN
    INSERT INTO tally_changes SELECT 'tasks', old.queue, old.state, -1 WHERE old.state IN ('waiting', 'failed');
    INSERT INTO tally_changes SELECT 'tasks', new.queue, new.state, 1 WHERE new.state IN ('waiting', 'failed');
END;

INSERT INTO tallies (subject, first, second, shard, total)
SELECT 'tasks', queue, state, 0, count(*) FROM tasks WHERE state IN ('waiting', 'failed') GROUP BY queue, state;
