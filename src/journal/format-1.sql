CREATE TABLE unit (name TEXT PRIMARY KEY, id TEXT, complete INTEGER NOT NULL, source INTEGER NOT NULL) WITHOUT ROWID;
CREATE INDEX unit_by_id ON unit (id) WHERE id IS NOT NULL;
CREATE TABLE claim (
    unit TEXT NOT NULL, id TEXT NOT NULL, sobject TEXT NOT NULL, parent TEXT, hash INTEGER NOT NULL, run TEXT,
    PRIMARY KEY (unit, id)
) WITHOUT ROWID;
CREATE TABLE intent (
    number INTEGER PRIMARY KEY, run TEXT NOT NULL, user TEXT NOT NULL, sent_at INTEGER NOT NULL,
    baseline TEXT NOT NULL, progress TEXT NOT NULL
);
CREATE TABLE attempt (unit TEXT PRIMARY KEY, intent INTEGER NOT NULL, root INTEGER, hashes BLOB NOT NULL);
CREATE INDEX attempt_by_intent ON attempt (intent);
CREATE TABLE question (
    unit TEXT PRIMARY KEY, kind TEXT NOT NULL, label TEXT NOT NULL, fingerprint INTEGER NOT NULL,
    status TEXT NOT NULL, message TEXT NOT NULL, id TEXT, answer TEXT
) WITHOUT ROWID;
