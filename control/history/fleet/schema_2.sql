-- Version 2 of the fleet's store. A release that knows only version 1 may go on using it.

-- Logical replication needs a key on each table.
ALTER TABLE loadline.schema_version ADD PRIMARY KEY (salt);
ALTER TABLE loadline.samples ADD PRIMARY KEY (result_id, start_time, place);
ALTER TABLE loadline.documents ADD PRIMARY KEY (result_id, start_time);
DROP INDEX IF EXISTS loadline.samples_result_id_idx, loadline.documents_result_id_idx;

ALTER TABLE loadline.results
    ADD figure text,  -- NULL in a row of such a release, until one of this has judged it anew
    ADD checks text,
    ADD labels text COLLATE "C",
    ADD down_validity text,
    ADD up_validity text,
    ADD subscriber_name text COLLATE "C";  -- NULL where the name is the ID
CREATE INDEX ON loadline.results (subscriber_name) WHERE subscriber_name IS NOT NULL;

-- Rows that started before this may still be to judge. It is NULL once none is.
ALTER TABLE loadline.schema_version ADD unjudged_before timestamptz DEFAULT 'infinity';

CREATE TABLE loadline.exclusions (
    id text COLLATE "C" PRIMARY KEY,
    reason text,
    made_by text,
    made_s double precision,
    from_s double precision,
    to_s double precision,
    target text,
    subscriber text,
    subscriber_group text,
    appliance text,
    labels text,
    listed bigint
);
CREATE TABLE loadline.excluded_results (
    exclusion text COLLATE "C" REFERENCES loadline.exclusions ON DELETE CASCADE,
    local_id bigint,
    time_s double precision,
    PRIMARY KEY (exclusion, local_id, time_s)
);

-- A week goes only when two clocks agree: now(), and running_s, which appliances advance by their monotonic time.
CREATE TABLE loadline.keeping (
    is_the_row boolean PRIMARY KEY CHECK (is_the_row),
    retention interval NOT NULL,
    running_s bigint NOT NULL
);
INSERT INTO loadline.keeping SELECT true, coalesce(max(retention), '0'), 0 FROM loadline.appliances;

CREATE FUNCTION loadline.lengthen_retention() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = loadline, pg_temp AS $$
BEGIN
    UPDATE keeping SET retention = NEW.retention WHERE retention < NEW.retention;
    RETURN NEW;
END $$;
CREATE TRIGGER lengthen_retention BEFORE INSERT OR UPDATE ON loadline.appliances
    FOR EACH ROW EXECUTE FUNCTION loadline.lengthen_retention();

-- The running time at which a week last got a result. Those that are here have aged by the whole weeks that follow
-- them with no gap, since a gap may be a step of some clock.
ALTER TABLE loadline.weeks ADD written_s bigint NOT NULL DEFAULT 0;
WITH numbered AS (SELECT start_time, extract(epoch FROM start_time) / 604800 - rank() OVER (ORDER BY start_time) AS week
                  FROM loadline.weeks),
     runs AS (SELECT start_time, rank() OVER (PARTITION BY floor(week) ORDER BY start_time DESC) AS place FROM numbered)
UPDATE loadline.weeks SET written_s = -604800 * greatest(place - 2, 0) FROM runs WHERE runs.start_time = weeks.start_time;

-- make_week() tries to insert the week of every batch.
CREATE FUNCTION loadline.note_week_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = loadline, pg_temp AS $$
BEGIN
    SELECT running_s INTO NEW.written_s FROM keeping;
    UPDATE weeks SET written_s = NEW.written_s WHERE start_time = NEW.start_time AND written_s < NEW.written_s;
    RETURN NEW;
END $$;
CREATE TRIGGER note_week_written BEFORE INSERT ON loadline.weeks
    FOR EACH ROW EXECUTE FUNCTION loadline.note_week_written();

-- Drops the oldest week that is beyond the retention, and returns whether it did. The running time can be a day behind.
CREATE OR REPLACE FUNCTION loadline.drop_expired_week() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = loadline, pg_temp SET timezone = 'UTC' SET lock_timeout = '1s' AS $$
DECLARE
    monday timestamptz;
BEGIN
    DELETE FROM weeks WHERE start_time = (
        SELECT min(start_time) FROM weeks, keeping
        WHERE start_time + interval '7 days' + retention <= now()
          AND written_s + extract(epoch FROM retention + interval '1 day') <= running_s)
    RETURNING start_time INTO monday;
    IF NOT FOUND THEN RETURN false; END IF;
    EXECUTE format('DROP TABLE IF EXISTS results%1$s, samples%1$s, documents%1$s', to_char(monday, '_YYYYMMDD'));
    DELETE FROM appliances WHERE last_seen < monday;
    RETURN true;
EXCEPTION WHEN lock_not_available THEN
    RETURN false;  -- A reader is in the way, and the next try may find none.
END $$;

REVOKE EXECUTE ON FUNCTION loadline.lengthen_retention, loadline.note_week_written FROM PUBLIC;

-- Each role may do with the new tables what it may with the results.
DO $$
DECLARE
    given record;
BEGIN
    FOR given IN SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS grantee
                 FROM pg_class, aclexplode(relacl) WHERE oid = 'loadline.results'::regclass LOOP
        EXECUTE format('GRANT %s ON loadline.exclusions, loadline.excluded_results, loadline.keeping TO %s',
                       given.privilege_type, given.grantee);
    END LOOP;
END $$;

UPDATE loadline.schema_version SET version = 2;
