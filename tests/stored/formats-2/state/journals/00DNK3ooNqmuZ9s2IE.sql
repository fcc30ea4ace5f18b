BEGIN TRANSACTION;
CREATE TABLE deleting (
    id TEXT NOT NULL, entry TEXT NOT NULL, sobject TEXT NOT NULL, user TEXT NOT NULL, PRIMARY KEY (id, entry)
) WITHOUT ROWID;
CREATE TABLE entry (
    name TEXT PRIMARY KEY, id TEXT, whole INTEGER NOT NULL, files TEXT, statuses TEXT, review TEXT
) WITHOUT ROWID;
INSERT INTO "entry" VALUES('contract:C-501','800NK300000000OYAQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('contract:C-502','800NK300000000MYAQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:SO-1001',NULL,0,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:SO-2001','801NK300000000RYAQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:SO-2002','801NK300000000VYAQ',1,NULL,NULL,'{"kind":"order","label":"SO-2002","status":"conflict","message":"the org has this order with other content: in row 4 (`BIKE-100`), Quantity is `15` in the org and `16` in the file","run":"20261220-055222-9fa2","rows":{"digest":572310286016922777,"cells":572310286016922777,"columns":{"contract.account.name":0,"contract.contractterm":0,"contract.milestones__r[].due__c":0,"contract.milestones__r[].name":0,"contract.pricebook2.name":0,"contract.startdate":0,"contract_key":0,"order.effectivedate":15928965178874379595,"order.shipments__r[].carrier__c":9481381847145099986,"order_key":1785038643923885100,"orderitem.product2.productcode":12942099464126058492,"orderitem.quantity":1984426594547631666,"orderitem.serials__r[].name":0,"orderitem.unitprice":5166931094748845021}},"orders":[],"id":"801NK300000000VYAQ","verdict":null}');
INSERT INTO "entry" VALUES('order:SO-2003','801NK300000000YYAQ',1,NULL,NULL,NULL);
CREATE TABLE record (
    entry TEXT NOT NULL, id TEXT NOT NULL, parent TEXT, shape INTEGER NOT NULL, run INTEGER, digest INTEGER, fields TEXT,
    PRIMARY KEY (entry, id)
) WITHOUT ROWID;
INSERT INTO "record" VALUES('contract:C-501','800NK300000000OYAQ',NULL,2,3,NULL,'Fahrradhaus Süd GmbH^001NK3000000005YAA|12|Partner^01sNK3000000009YAA|2026-01-01||');
INSERT INTO "record" VALUES('contract:C-501','a00NK300000000PYAQ',NULL,4,3,NULL,'2026-03-31|Spring delivery|');
INSERT INTO "record" VALUES('contract:C-501','a00NK300000000QYAQ',NULL,4,3,NULL,'2026-09-30|Autumn delivery|');
INSERT INTO "record" VALUES('contract:C-502','800NK300000000MYAQ',NULL,2,3,NULL,'Sailor''s Rest Marina^001NK3000000006YAA|24||2026-04-01||');
INSERT INTO "record" VALUES('contract:C-502','a00NK300000000NYAQ',NULL,4,3,NULL,'2026-10-01|First inspection|');
INSERT INTO "record" VALUES('order:SO-2001','801NK300000000RYAQ',NULL,5,3,NULL,'C-501|2026-02-16||');
INSERT INTO "record" VALUES('order:SO-2001','802NK300000000TYAQ',NULL,6,3,NULL,'BIKE-100|20|520^260.0||');
INSERT INTO "record" VALUES('order:SO-2001','802NK300000000UYAQ',NULL,6,3,NULL,'HELMET-M|20|45^22.5||');
INSERT INTO "record" VALUES('order:SO-2001','a01NK300000000SYAQ',NULL,7,3,NULL,'Freight|');
INSERT INTO "record" VALUES('order:SO-2002','801NK300000000VYAQ',NULL,5,3,NULL,'C-501|2026-08-17||');
INSERT INTO "record" VALUES('order:SO-2002','802NK300000000XYAQ',NULL,6,3,NULL,'BIKE-100|15|520^260.0||');
INSERT INTO "record" VALUES('order:SO-2002','a01NK300000000WYAQ',NULL,7,3,NULL,'Freight|');
INSERT INTO "record" VALUES('order:SO-2003','801NK300000000YYAQ',NULL,5,3,NULL,'C-502|2026-04-15||');
INSERT INTO "record" VALUES('order:SO-2003','802NK300000000aYAA',NULL,6,3,NULL,'BIKE-100|1|649^324.5||');
INSERT INTO "record" VALUES('order:SO-2003','802NK300000000cYAA',NULL,6,3,NULL,'BIKE-100|1|649^324.5||');
INSERT INTO "record" VALUES('order:SO-2003','a01NK300000000ZYAQ',NULL,7,3,NULL,'Parcel|');
INSERT INTO "record" VALUES('order:SO-2003','a02NK300000000bYAA','802NK300000000aYAA',8,3,NULL,'FR-88214|');
INSERT INTO "record" VALUES('order:SO-2003','a02NK300000000dYAA','802NK300000000cYAA',8,3,NULL,'FR-88215|');
CREATE TABLE "request" (
    number INTEGER PRIMARY KEY, run TEXT NOT NULL, user TEXT NOT NULL, sent_at INTEGER NOT NULL,
    baseline TEXT NOT NULL, progress TEXT NOT NULL
);
INSERT INTO "request" VALUES(1,'20261220-055222-cf3b','005NK3000000000YAA',1797745942164,'[]','"sent"');
CREATE TABLE sent (
    entry TEXT PRIMARY KEY, request INTEGER NOT NULL, root_digest INTEGER, digests BLOB NOT NULL,
    key TEXT NOT NULL, is_last INTEGER NOT NULL, layout INTEGER, records TEXT NOT NULL
);
INSERT INTO "sent" VALUES('order:SO-1001',1,3764268666773250157,X'0933BB5CDBFA05FCB7C03732CB4CD233','["OrderReferenceNumber","SO-1001"]',1,9,'[{"entity":1,"parent":0,"digest":3764268666773250157,"said":["A-100","2026-03-02","PO-7781"],"values":["2026-03-02","PO-7781",null,"001NK3000000003YAA",null,null,null,null]},{"entity":2,"parent":0,"digest":18160196892501947145,"said":["BIKE-100","4","649"],"values":["4","649","01uNK3000000008YAA"]},{"entity":2,"parent":0,"digest":3734131476648149175,"said":["HELMET-M","4","59.9"],"values":["4","59.9","01uNK300000000CYAQ"]}]');
CREATE TABLE shared (number INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE);
INSERT INTO "shared" VALUES(1,'{"shapes":[{"sobject":"Contract","parent":null,"parent_field":"","fields":[{"name":"StartDate","kind":"date","decimals":null,"source":2},{"name":"ContractTerm","kind":"int","decimals":null,"source":3},{"name":"AccountId","kind":"reference","decimals":null,"source":15},{"name":"Pricebook2Id","kind":"reference","decimals":null,"source":16},{"name":"Status","kind":"picklist","decimals":null,"source":null},{"name":"EndDate","kind":"date","decimals":null,"source":null},{"name":"StatusCode","kind":"picklist","decimals":null,"source":null}]},{"sobject":"Order","parent":0,"parent_field":"ContractId","fields":[{"name":"EffectiveDate","kind":"date","decimals":null,"source":8},{"name":"OrderReferenceNumber","kind":"text","decimals":null,"source":null},{"name":"Status","kind":"picklist","decimals":null,"source":null},{"name":"AccountId","kind":"reference","decimals":null,"source":null},{"name":"Pricebook2Id","kind":"reference","decimals":null,"source":null},{"name":"EndDate","kind":"date","decimals":null,"source":null},{"name":"StatusCode","kind":"picklist","decimals":null,"source":null}]},{"sobject":"OrderItem","parent":1,"parent_field":"OrderId","fields":[{"name":"Quantity","kind":"double","decimals":2,"source":11},{"name":"UnitPrice","kind":"currency","decimals":2,"source":12},{"name":"PricebookEntryId","kind":"reference","decimals":null,"source":21}]},{"sobject":"Milestone__c","parent":0,"parent_field":"Contract__c","fields":[{"name":"Name","kind":"text","decimals":null,"source":5},{"name":"Due__c","kind":"date","decimals":null,"source":6}]},{"sobject":"Shipment__c","parent":1,"parent_field":"Order__c","fields":[{"name":"Carrier__c","kind":"text","decimals":null,"source":9}]},{"sobject":"Serial__c","parent":2,"parent_field":"Order_Product__c","fields":[{"name":"Name","kind":"text","decimals":null,"source":13}]}],"mapped":[["AccountId","ContractTerm","Pricebook2Id","StartDate","Milestone__c.Contract__c[]"],["ContractId","EffectiveDate","Shipment__c.Order__c[]"],["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice","Serial__c.Order_Product__c[]"],["Due__c","Name"],["Carrier__c"],["Name"]]}');
INSERT INTO "shared" VALUES(2,'["Contract",["AccountId","ContractTerm","Pricebook2Id","StartDate","Milestone__c.Contract__c[]"]]');
INSERT INTO "shared" VALUES(3,'"20261220-055222-d047"');
INSERT INTO "shared" VALUES(4,'["Milestone__c",["Due__c","Name"]]');
INSERT INTO "shared" VALUES(5,'["Order",["ContractId","EffectiveDate","Shipment__c.Order__c[]"]]');
INSERT INTO "shared" VALUES(6,'["OrderItem",["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice","Serial__c.Order_Product__c[]"]]');
INSERT INTO "shared" VALUES(7,'["Shipment__c",["Carrier__c"]]');
INSERT INTO "shared" VALUES(8,'["Serial__c",["Name"]]');
INSERT INTO "shared" VALUES(9,'{"shapes":[{"sobject":"Contract","parent":null,"parent_field":"","fields":[]},{"sobject":"Order","parent":0,"parent_field":"ContractId","fields":[{"name":"EffectiveDate","kind":"date","decimals":null,"source":2},{"name":"PoNumber","kind":"text","decimals":null,"source":3},{"name":"OrderReferenceNumber","kind":"text","decimals":null,"source":null},{"name":"AccountId","kind":"reference","decimals":null,"source":8},{"name":"Status","kind":"picklist","decimals":null,"source":null},{"name":"Pricebook2Id","kind":"reference","decimals":null,"source":null},{"name":"EndDate","kind":"date","decimals":null,"source":null},{"name":"StatusCode","kind":"picklist","decimals":null,"source":null}]},{"sobject":"OrderItem","parent":1,"parent_field":"OrderId","fields":[{"name":"Quantity","kind":"double","decimals":2,"source":5},{"name":"UnitPrice","kind":"currency","decimals":2,"source":6},{"name":"PricebookEntryId","kind":"reference","decimals":null,"source":11}]}],"mapped":[[],["AccountId","EffectiveDate","PoNumber"],["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"]]}');
CREATE INDEX sent_by_request ON sent (request);
CREATE INDEX entry_by_id ON entry (id) WHERE id IS NOT NULL;
COMMIT;
PRAGMA application_id = 1347178322;
PRAGMA user_version = 2;
