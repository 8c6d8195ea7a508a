-- The tasks that wait or have failed, by queue and state. There may be one for each domain.
CREATE FUNCTION tally_task() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF OLD.state IN ('waiting', 'failed') THEN PERFORM tally('tasks', OLD.queue, OLD.state, -1); END IF;
    IF NEW.state IN ('waiting', 'failed') THEN PERFORM tally('tasks', NEW.queue, NEW.state, 1); END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER inserted AFTER INSERT ON tasks FOR EACH ROW
    WHEN (NEW.state IN ('waiting', 'failed')) EXECUTE FUNCTION tally_task();
CREATE TRIGGER deleted AFTER DELETE ON tasks FOR EACH ROW
    WHEN (OLD.state IN ('waiting', 'failed')) EXECUTE FUNCTION tally_task();
CREATE TRIGGER updated AFTER UPDATE ON tasks FOR EACH ROW
    WHEN ((OLD.queue, OLD.state) <> (NEW.queue, NEW.state) AND ARRAY[OLD.state, NEW.state] && '{waiting,failed}')
    EXECUTE FUNCTION tally_task();

INSERT INTO tallies (subject, first, second, shard, total)
SELECT 'tasks', queue, state, 0, count(*) FROM tasks WHERE state IN ('waiting', 'failed') GROUP BY queue, state;
