BEGIN TRANSACTION;
CREATE TABLE deleting (
    id TEXT NOT NULL, entry TEXT NOT NULL, sobject TEXT NOT NULL, user TEXT NOT NULL, leaves_by INTEGER, PRIMARY KEY (id, entry)
) WITHOUT ROWID;
INSERT INTO "deleting" VALUES('801YSN00000000MYBQ','order:U1','Order','005YSN000000000YBA',1798135942686);
INSERT INTO "deleting" VALUES('801YSN00000000PYBQ','order:U2','Order','005YSN000000000YBA',1798135942686);
INSERT INTO "deleting" VALUES('802YSN00000000NYBQ','order:U1','OrderItem','005YSN000000000YBA',NULL);
INSERT INTO "deleting" VALUES('802YSN00000000OYBQ','order:U1','OrderItem','005YSN000000000YBA',NULL);
INSERT INTO "deleting" VALUES('802YSN00000000QYBQ','order:U2','OrderItem','005YSN000000000YBA',NULL);
CREATE TABLE entry (
    name TEXT PRIMARY KEY, id TEXT, whole INTEGER NOT NULL, files TEXT, statuses TEXT, review TEXT
) WITHOUT ROWID;
INSERT INTO "entry" VALUES('order:U1','801YSN00000000MYBQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:U2','801YSN00000000PYBQ',1,NULL,NULL,NULL);
CREATE TABLE record (
    entry TEXT NOT NULL, id TEXT NOT NULL, parent TEXT, shape INTEGER NOT NULL, run INTEGER, digest INTEGER, fields TEXT,
    PRIMARY KEY (entry, id)
) WITHOUT ROWID;
INSERT INTO "record" VALUES('order:U1','801YSN00000000MYBQ',NULL,2,3,NULL,'A-100^001YSN000000003YBA|2026-03-02|');
INSERT INTO "record" VALUES('order:U1','802YSN00000000NYBQ',NULL,4,3,NULL,'LOCK-1|1|10|');
INSERT INTO "record" VALUES('order:U1','802YSN00000000OYBQ',NULL,4,3,NULL,'LIGHT-2|1|5|');
INSERT INTO "record" VALUES('order:U2','801YSN00000000PYBQ',NULL,2,3,NULL,'A-100^001YSN000000003YBA|2026-03-02|');
INSERT INTO "record" VALUES('order:U2','802YSN00000000QYBQ',NULL,4,3,NULL,'LOCK-1|1|10|');
CREATE TABLE "request" (
    number INTEGER PRIMARY KEY, run TEXT NOT NULL, user TEXT NOT NULL, sent_at INTEGER NOT NULL,
    baseline TEXT NOT NULL, progress TEXT NOT NULL
);
CREATE TABLE revision (number INTEGER PRIMARY KEY AUTOINCREMENT, run TEXT NOT NULL, entry TEXT NOT NULL, json TEXT NOT NULL);
CREATE TABLE sent (
    entry TEXT PRIMARY KEY, request INTEGER NOT NULL, root_digest INTEGER, digests BLOB NOT NULL,
    key TEXT NOT NULL, is_last INTEGER NOT NULL, layout INTEGER, records TEXT NOT NULL
, errand TEXT);
CREATE TABLE shared (number INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE);
INSERT INTO "shared" VALUES(1,'{"shapes":[{"sobject":"Contract","parent":null,"parent_field":"","fields":[]},{"sobject":"Order","parent":0,"parent_field":"ContractId","fields":[{"name":"EffectiveDate","kind":"date","decimals":null,"source":2},{"name":"OrderReferenceNumber","kind":"text","decimals":null,"source":null},{"name":"AccountId","kind":"reference","decimals":null,"source":7},{"name":"Status","kind":"picklist","decimals":null,"source":null},{"name":"Pricebook2Id","kind":"reference","decimals":null,"source":null},{"name":"EndDate","kind":"date","decimals":null,"source":null},{"name":"StatusCode","kind":"picklist","decimals":null,"source":null}]},{"sobject":"OrderItem","parent":1,"parent_field":"OrderId","fields":[{"name":"Quantity","kind":"double","decimals":2,"source":4},{"name":"UnitPrice","kind":"currency","decimals":2,"source":5},{"name":"PricebookEntryId","kind":"reference","decimals":null,"source":10}]}],"mapped":[[],["AccountId","EffectiveDate"],["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"]]}');
INSERT INTO "shared" VALUES(2,'["Order",["AccountId","EffectiveDate"]]');
INSERT INTO "shared" VALUES(3,'"20261224-181121-1b91"');
INSERT INTO "shared" VALUES(4,'["OrderItem",["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"]]');
CREATE INDEX sent_by_request ON sent (request);
CREATE INDEX entry_by_id ON entry (id) WHERE id IS NOT NULL;
CREATE INDEX revision_by_run ON revision (run);
DELETE FROM "sqlite_sequence";
COMMIT;
PRAGMA application_id = 1347178322;
PRAGMA user_version = 4;
