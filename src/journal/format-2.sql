-- JSON values that many rows name by their number: run ids, the shapes of records, the layouts of requests.
CREATE TABLE shared (number INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE);
CREATE TABLE entry (
    name TEXT PRIMARY KEY, id TEXT, whole INTEGER NOT NULL, files TEXT, statuses TEXT, review TEXT
) WITHOUT ROWID;
-- `parent` is null for a root and for what lies directly below one. A record has `fields`, or else a `digest`.
CREATE TABLE record (
    entry TEXT NOT NULL, id TEXT NOT NULL, parent TEXT, shape INTEGER NOT NULL, run INTEGER, digest INTEGER, fields TEXT,
    PRIMARY KEY (entry, id)
) WITHOUT ROWID;
ALTER TABLE intent RENAME TO request;
CREATE TABLE sent (
    entry TEXT PRIMARY KEY, request INTEGER NOT NULL, root_digest INTEGER, digests BLOB NOT NULL,
    key TEXT NOT NULL, is_last INTEGER NOT NULL, layout INTEGER, records TEXT NOT NULL
);
CREATE INDEX sent_by_request ON sent (request);
CREATE TABLE deleting (
    id TEXT NOT NULL, entry TEXT NOT NULL, sobject TEXT NOT NULL, user TEXT NOT NULL, PRIMARY KEY (id, entry)
) WITHOUT ROWID;

-- Digests were stored as signed numbers, and JSON holds them unsigned.
INSERT INTO entry (name, id, whole, files)
    SELECT name, id, complete, iif(source = 0, NULL, printf('[{"digest":%llu}]', source)) FROM unit;
INSERT INTO entry (name, whole, review)
    SELECT unit, 0, json_object(
        'kind', kind, 'label', label, 'status', status, 'message', message, 'id', id, 'verdict', json(answer),
        'rows', json(printf('{"digest":%llu}', fingerprint))
    ) FROM question WHERE true
    ON CONFLICT DO UPDATE SET review = excluded.review;
INSERT INTO shared (json)
    SELECT json_array(sobject, NULL) FROM claim UNION SELECT json_quote(run) FROM claim WHERE run IS NOT NULL;
INSERT INTO record (entry, id, parent, shape, run, digest)
    SELECT unit, claim.id, iif(claim.id = unit.id, NULL, nullif(parent, unit.id)),
        (SELECT number FROM shared WHERE json = json_array(sobject, NULL)),
        (SELECT number FROM shared WHERE json = json_quote(run)), hash
    FROM claim JOIN unit ON name = unit;
INSERT INTO sent SELECT unit, intent, root, hashes, 'null', 0, NULL, '[]' FROM attempt;
DROP TABLE claim;
DROP TABLE attempt;
DROP TABLE question;
DROP TABLE unit;
CREATE INDEX entry_by_id ON entry (id) WHERE id IS NOT NULL;
