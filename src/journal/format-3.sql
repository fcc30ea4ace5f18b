-- What a request does in place of creating a tree.
ALTER TABLE sent ADD COLUMN errand TEXT;
-- The updates that have landed, and have not been undone.
CREATE TABLE revision (number INTEGER PRIMARY KEY AUTOINCREMENT, run TEXT NOT NULL, entry TEXT NOT NULL, json TEXT NOT NULL);
CREATE INDEX revision_by_run ON revision (run);
