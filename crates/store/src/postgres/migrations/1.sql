-- Keys are addresses (see space.rs) and times are nanoseconds since 1970.

CREATE TABLE pasgate_rows (
    key bytea PRIMARY KEY,
    version bigint NOT NULL,
    value bytea NOT NULL
);

CREATE TABLE pasgate_blobs (
    key bytea PRIMARY KEY,
    value bytea NOT NULL
) WITH (toast_tuple_target = 8160);

-- Most jobs live for milliseconds, so this table is vacuumed by count and not by share.
CREATE TABLE pasgate_jobs (
    key bytea PRIMARY KEY,
    lane bytea NOT NULL,
    due bigint NOT NULL,
    value bytea NOT NULL,
    attempts bigint NOT NULL DEFAULT 0,
    token bigint,
    until bigint,
    -- What was asked while the job was leased: 0 nothing, 1 ensured, 2 replaced, 3 cancelled.
    meanwhile smallint NOT NULL DEFAULT 0
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);

CREATE INDEX pasgate_jobs_ready ON pasgate_jobs (lane, greatest(due, until));

-- Values arrive compressed.
ALTER TABLE pasgate_rows ALTER value SET STORAGE EXTERNAL;
ALTER TABLE pasgate_blobs ALTER value SET STORAGE EXTERNAL;
ALTER TABLE pasgate_jobs ALTER value SET STORAGE EXTERNAL;

-- The rules of JobChange::apply. Tells whether the job may now be free.
CREATE FUNCTION pasgate_change_job(
    action text, k bytea, v bytea, new_lane bytea, new_due bigint, holder bigint, held_until bigint
) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    job record;
BEGIN
    IF action = 'start' THEN
        INSERT INTO pasgate_jobs VALUES (k, new_lane, new_due, v, 1, holder, held_until)
        ON CONFLICT (key) DO UPDATE SET lane = new_lane, due = new_due, value = v, attempts = 1,
            token = holder, until = held_until, meanwhile = 0;
        RETURN false;
    ELSIF action = 'finish' THEN
        DELETE FROM pasgate_jobs WHERE key = k AND token = holder AND meanwhile = 0;
        IF FOUND THEN RETURN false; END IF;
    ELSIF action = 'ensure' THEN
        -- This locks the job even where it changes nothing, so that no worker runs it before the
        -- rest of this transaction can be seen.
        INSERT INTO pasgate_jobs AS j VALUES (k, new_lane, new_due, v)
        ON CONFLICT (key) DO UPDATE SET meanwhile = 1 WHERE j.token IS NOT NULL AND j.meanwhile = 0;
        IF NOT FOUND THEN
            UPDATE pasgate_jobs
            SET lane = new_lane, due = new_due, value = v, attempts = 0, meanwhile = 2
            WHERE key = k AND meanwhile = 3;
        END IF;
        RETURN true;
    ELSIF action = 'schedule' THEN
        INSERT INTO pasgate_jobs AS j VALUES (k, new_lane, new_due, v)
        ON CONFLICT (key) DO UPDATE SET lane = new_lane, due = new_due, value = v, attempts = 0,
            meanwhile = CASE WHEN j.token IS NULL THEN 0 ELSE 2 END;
        RETURN true;
    END IF;

    SELECT token, meanwhile INTO job FROM pasgate_jobs
    WHERE key = k AND (action = 'cancel' OR token = holder) FOR UPDATE;
    IF NOT FOUND THEN
        RETURN false;
    ELSIF action = 'cancel' AND job.token IS NOT NULL THEN
        UPDATE pasgate_jobs SET meanwhile = 3 WHERE key = k;
        RETURN false;
    ELSIF action = 'cancel' OR job.meanwhile = 3 OR (action = 'finish' AND job.meanwhile = 0) THEN
        DELETE FROM pasgate_jobs WHERE key = k;
        RETURN false;
    ELSIF action = 'finish' OR job.meanwhile = 2 THEN
        UPDATE pasgate_jobs SET token = NULL, until = NULL, meanwhile = 0, attempts = 0
        WHERE key = k;
    ELSE
        UPDATE pasgate_jobs SET token = NULL, until = NULL, meanwhile = 0, due = new_due, value = v
        WHERE key = k;
    END IF;
    RETURN true;
END
$$;

-- One transaction, as parallel arrays. `numbers` holds a row's version or a lease's token.
-- Raises PAS01 for a conflict, and tells whether a job may have become free.
CREATE FUNCTION pasgate_commit(
    actions text[], keys bytea[], contents bytea[], numbers bigint[],
    lanes bytea[], dues bigint[], untils bigint[]
) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    step record;
    holds boolean := true;
    frees boolean := false;
BEGIN
    FOR step IN
        SELECT * FROM unnest(actions, keys, contents, numbers, lanes, dues, untils)
            AS t(action, k, v, n, lane, due, until)
    LOOP
        IF step.action IN ('insert', 'absent') THEN
            INSERT INTO pasgate_rows VALUES (step.k, 1, step.v) ON CONFLICT DO NOTHING;
            holds := FOUND;
            -- A row that came and went still makes other writers of its key wait.
            IF holds AND step.action = 'absent' THEN
                DELETE FROM pasgate_rows WHERE key = step.k;
            END IF;
        ELSIF step.action = 'put' THEN
            INSERT INTO pasgate_rows AS r VALUES (step.k, 1, step.v)
            ON CONFLICT (key) DO UPDATE SET version = r.version + 1, value = excluded.value;
        ELSIF step.action = 'update' THEN
            UPDATE pasgate_rows SET version = version + 1, value = step.v
            WHERE key = step.k AND version = step.n;
            holds := FOUND;
        ELSIF step.action = 'blob' THEN
            INSERT INTO pasgate_blobs VALUES (step.k, step.v)
            ON CONFLICT (key) DO UPDATE SET value = excluded.value;
        ELSIF step.action = 'delete' THEN
            DELETE FROM pasgate_rows WHERE key = step.k;
        ELSIF step.action = 'expect' THEN
            PERFORM FROM pasgate_rows WHERE key = step.k AND version = step.n FOR UPDATE;
            holds := FOUND;
        ELSIF pasgate_change_job(
            step.action, step.k, step.v, step.lane, step.due, step.n, step.until
        ) THEN
            frees := true;
        END IF;
        IF NOT holds THEN
            RAISE EXCEPTION 'a version has changed' USING ERRCODE = 'PAS01';
        END IF;
    END LOOP;
    RETURN frees;
END
$$;
