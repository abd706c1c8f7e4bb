-- $1 now, $2 limit, $3 lanes to skip, $4 token, $5 until.
-- Hops from lane to lane in the index, so that a skipped lane's backlog is never read.
WITH RECURSIVE lanes AS (
    (SELECT lane, greatest(due, until) AS ready FROM pasgate_jobs ORDER BY 1, 2 LIMIT 1)
    UNION ALL
    SELECT following.* FROM lanes, LATERAL (
        SELECT lane, greatest(due, until) FROM pasgate_jobs WHERE lane > lanes.lane
        ORDER BY 1, 2 LIMIT 1
    ) following
), picked AS (
    SELECT job.* FROM lanes, LATERAL (
        SELECT key, meanwhile, greatest(due, until) AS ready FROM pasgate_jobs
        WHERE lane = lanes.lane AND greatest(due, until) <= $1
        ORDER BY 3 LIMIT $2 FOR UPDATE SKIP LOCKED
    ) job
    WHERE lanes.ready <= $1 AND lanes.lane <> ALL ($3)
    ORDER BY job.ready LIMIT $2
), cancelled AS (
    DELETE FROM pasgate_jobs WHERE key = ANY (ARRAY (SELECT key FROM picked WHERE meanwhile = 3))
), leased AS (
    UPDATE pasgate_jobs SET token = $4, until = $5, attempts = attempts + 1, meanwhile = 0
    WHERE key = ANY (ARRAY (SELECT key FROM picked WHERE meanwhile <> 3))
    RETURNING *
)
SELECT leased.* FROM leased JOIN picked USING (key) ORDER BY picked.ready, key
