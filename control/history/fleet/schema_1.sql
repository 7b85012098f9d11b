-- Version 1 of the fleet's store. docs/fleet-store.md describes it. A released version never changes.
-- Text has the collation "C", so that it sorts and compares as it does in an appliance's own store.

DO $$ BEGIN
    -- A role that was given the schema need not be able to make one.
    IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'loadline') THEN CREATE SCHEMA loadline; END IF;
END $$;

CREATE TABLE loadline.schema_version (
    version bigint NOT NULL,
    compatible_from bigint NOT NULL,  -- a release that knows at least this version may use the store
    salt text NOT NULL                -- of the digests in `forgotten`
);
INSERT INTO loadline.schema_version VALUES (1, 1, gen_random_uuid());

CREATE TABLE loadline.appliances (
    name text COLLATE "C" PRIMARY KEY,
    software text NOT NULL,
    last_seen timestamptz NOT NULL,
    last_result timestamptz,
    waiting bigint NOT NULL,
    retention interval NOT NULL,
    copied_id bigint NOT NULL,
    copied_uid uuid
);

CREATE TABLE loadline.forgotten (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    digest bytea NOT NULL,
    prefix_length bigint,  -- NULL for a name
    until timestamptz NOT NULL
);

CREATE SEQUENCE loadline.result_ids CACHE 64;

CREATE TABLE loadline.results (
    id bigint NOT NULL,
    uid uuid NOT NULL,
    local_id bigint NOT NULL,
    start_time timestamptz NOT NULL,
    time_s double precision NOT NULL,
    appliance text COLLATE "C" NOT NULL,
    target text COLLATE "C",
    role text,
    status text,
    error text,
    verdict text,
    note text COLLATE "C",
    ignored boolean,
    warnings bigint,
    subscriber text COLLATE "C",
    subscriber_group text COLLATE "C",
    down_mbps double precision,
    down_lower_bound boolean,
    down_plan_mbps double precision,
    down_share double precision,
    down_at_least boolean,
    up_mbps double precision,
    up_lower_bound boolean,
    up_plan_mbps double precision,
    up_share double precision,
    up_at_least boolean,
    PRIMARY KEY (id, start_time),
    UNIQUE (start_time, uid)
) PARTITION BY RANGE (start_time);
CREATE INDEX ON loadline.results (target, start_time);
CREATE INDEX ON loadline.results (subscriber, start_time) WHERE subscriber IS NOT NULL;
CREATE INDEX ON loadline.results (subscriber_group, start_time) WHERE subscriber_group IS NOT NULL;

CREATE TABLE loadline.samples (
    result_id bigint NOT NULL,
    start_time timestamptz NOT NULL,
    place bigint NOT NULL,
    direction text COLLATE "C",
    dscp bigint,
    kind bigint,
    is_search boolean,
    capacity_mbps double precision,
    received bigint,
    lost bigint,
    errored bigint,
    least_delay_s double precision,
    one_clock boolean,
    mean_above_minimum_s double precision,
    delay_samples bigint,
    histogram bytea,
    stream text
) PARTITION BY RANGE (start_time);
CREATE INDEX ON loadline.samples (result_id);

CREATE TABLE loadline.documents (
    result_id bigint NOT NULL,
    start_time timestamptz NOT NULL,
    size bigint,
    zlib_json bytea
) PARTITION BY RANGE (start_time);
CREATE INDEX ON loadline.documents (result_id);

-- Neither gains from being compressed.
ALTER TABLE loadline.documents ALTER zlib_json SET STORAGE EXTERNAL;
ALTER TABLE loadline.samples ALTER histogram SET STORAGE EXTERNAL;

-- The partitions are the business of these functions, so that every release keeps them as the newest does. They run
-- as the schema's owner, whichever role an appliance has.
CREATE TABLE loadline.weeks (start_time timestamptz PRIMARY KEY);

CREATE FUNCTION loadline.make_week(moment timestamptz) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = loadline, pg_temp SET timezone = 'UTC' SET datestyle = 'ISO' AS $$
DECLARE
    monday timestamptz := date_trunc('week', moment);
    parent text;
    child text;
BEGIN
    -- Of two who insert it at once, the second waits here, and then has nothing to do.
    INSERT INTO weeks VALUES (monday) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN RETURN; END IF;
    FOREACH parent IN ARRAY ARRAY['results', 'samples', 'documents'] LOOP
        child := parent || to_char(monday, '_YYYYMMDD');
        -- Attaching, unlike PARTITION OF, waits for no reader and holds up no writer. Rows stay whole in a page.
        EXECUTE format('CREATE TABLE %I (LIKE %I INCLUDING DEFAULTS INCLUDING CONSTRAINTS INCLUDING STORAGE) '
                       'WITH (toast_tuple_target = 8160)', child, parent);
        EXECUTE format('ALTER TABLE %I ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
                       parent, child, monday, monday + interval '7 days');
    END LOOP;
END $$;

-- Drops the oldest week, if all of it is beyond the longest retention that an appliance asks for. Returns whether it did.
CREATE FUNCTION loadline.drop_expired_week() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = loadline, pg_temp SET timezone = 'UTC' SET lock_timeout = '1s' AS $$
DECLARE
    oldest timestamptz := now() - (SELECT max(retention) FROM appliances);
    monday timestamptz;
BEGIN
    DELETE FROM weeks WHERE start_time = (SELECT min(start_time) FROM weeks) AND start_time + interval '7 days' <= oldest
        RETURNING start_time INTO monday;
    IF NOT FOUND THEN
        DELETE FROM appliances WHERE last_seen < oldest;
        RETURN false;
    END IF;
    EXECUTE format('DROP TABLE IF EXISTS results%1$s, samples%1$s, documents%1$s', to_char(monday, '_YYYYMMDD'));
    RETURN true;
EXCEPTION WHEN lock_not_available THEN
    RETURN false;  -- A reader is in the way, and the next try may find none.
END $$;

REVOKE EXECUTE ON FUNCTION loadline.make_week, loadline.drop_expired_week FROM PUBLIC;
