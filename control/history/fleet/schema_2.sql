-- Version 2 of the fleet's store: verdicts, validity and labels. A release that knows only version 1 may go on using it.

ALTER TABLE loadline.results
    ADD figure text,  -- NULL in a row of such a release, until one of this has judged it anew
    ADD checks text,
    ADD labels text COLLATE "C",
    ADD down_validity text,
    ADD up_validity text;

-- Rows that started before this may still be to judge. It is NULL once none is.
ALTER TABLE loadline.schema_version ADD unjudged_before timestamptz DEFAULT 'infinity';

UPDATE loadline.schema_version SET version = 2;
