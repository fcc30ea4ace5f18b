BEGIN TRANSACTION;
CREATE TABLE deleting (
    id TEXT NOT NULL, entry TEXT NOT NULL, sobject TEXT NOT NULL, user TEXT NOT NULL, PRIMARY KEY (id, entry)
) WITHOUT ROWID;
CREATE TABLE entry (
    name TEXT PRIMARY KEY, id TEXT, whole INTEGER NOT NULL, files TEXT, statuses TEXT, review TEXT
) WITHOUT ROWID;
INSERT INTO "entry" VALUES('Account.AccountNumber:n-1','001NK300000000hYAA',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('PricebookEntry.Product2.ProductCode:01sNK3000000002YAA::bell','01uNK300000000oYAA',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('Product2.ProductCode:bell','01tNK300000000nYAA',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('contract:C-501','800NK300000000OYAQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('contract:C-502','800NK300000000MYAQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:SO-1001','801NK300000000eYAA',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:SO-2001','801NK300000000RYAQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:SO-2002','801NK300000000VYAQ',1,NULL,NULL,'{"kind":"order","label":"SO-2002","status":"conflict","message":"the org has this order with other content: in row 4 (`BIKE-100`), Quantity is `15` in the org and `16` in the file","run":"20261220-055222-9fa2","rows":{"digest":572310286016922777,"cells":572310286016922777,"columns":{"contract.account.name":0,"contract.contractterm":0,"contract.milestones__r[].due__c":0,"contract.milestones__r[].name":0,"contract.pricebook2.name":0,"contract.startdate":0,"contract_key":0,"order.effectivedate":15928965178874379595,"order.shipments__r[].carrier__c":9481381847145099986,"order_key":1785038643923885100,"orderitem.product2.productcode":12942099464126058492,"orderitem.quantity":1984426594547631666,"orderitem.serials__r[].name":0,"orderitem.unitprice":5166931094748845021}},"orders":[],"id":"801NK300000000VYAQ","verdict":null}');
INSERT INTO "entry" VALUES('order:SO-2003','801NK300000000YYAQ',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:U1','801NK300000000iYAA',1,NULL,NULL,NULL);
INSERT INTO "entry" VALUES('order:U2','801NK300000000lYAA',1,NULL,NULL,NULL);
CREATE TABLE record (
    entry TEXT NOT NULL, id TEXT NOT NULL, parent TEXT, shape INTEGER NOT NULL, run INTEGER, digest INTEGER, fields TEXT,
    PRIMARY KEY (entry, id)
) WITHOUT ROWID;
INSERT INTO "record" VALUES('Account.AccountNumber:n-1','001NK300000000hYAA',NULL,13,14,0,NULL);
INSERT INTO "record" VALUES('PricebookEntry.Product2.ProductCode:01sNK3000000002YAA::bell','01uNK300000000oYAA',NULL,19,18,0,NULL);
INSERT INTO "record" VALUES('Product2.ProductCode:bell','01tNK300000000nYAA',NULL,17,18,0,NULL);
INSERT INTO "record" VALUES('contract:C-501','800NK300000000OYAQ',NULL,2,3,NULL,'Fahrradhaus Süd GmbH^001NK3000000005YAA|12|Partner^01sNK3000000009YAA|2026-01-01||');
INSERT INTO "record" VALUES('contract:C-501','a00NK300000000PYAQ',NULL,4,3,NULL,'2026-03-31|Spring delivery|');
INSERT INTO "record" VALUES('contract:C-501','a00NK300000000QYAQ',NULL,4,3,NULL,'2026-09-30|Autumn delivery|');
INSERT INTO "record" VALUES('contract:C-502','800NK300000000MYAQ',NULL,2,3,NULL,'Sailor''s Rest Marina^001NK3000000006YAA|24||2026-04-01||');
INSERT INTO "record" VALUES('contract:C-502','a00NK300000000NYAQ',NULL,4,3,NULL,'2026-10-01|First inspection|');
INSERT INTO "record" VALUES('order:SO-1001','801NK300000000eYAA',NULL,10,11,NULL,'A-100^001NK3000000003YAA|2026-03-02|PO-7781|');
INSERT INTO "record" VALUES('order:SO-1001','802NK300000000fYAA',NULL,12,11,NULL,'BIKE-100|4|649|');
INSERT INTO "record" VALUES('order:SO-1001','802NK300000000gYAA',NULL,12,11,NULL,'HELMET-M|4|59.9|');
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
INSERT INTO "record" VALUES('order:U1','801NK300000000iYAA',NULL,16,14,NULL,'N-1^001NK300000000hYAA|2026-03-02|');
INSERT INTO "record" VALUES('order:U1','802NK300000000jYAA',NULL,12,14,NULL,'LOCK-1|2|10|');
INSERT INTO "record" VALUES('order:U1','802NK300000000pYAA',NULL,12,18,NULL,'BELL|1|4|');
INSERT INTO "record" VALUES('order:U2','801NK300000000lYAA',NULL,16,14,NULL,'N-1^001NK300000000hYAA|2026-03-02|');
INSERT INTO "record" VALUES('order:U2','802NK300000000mYAA',NULL,12,14,NULL,'LOCK-1|1|10|');
CREATE TABLE "request" (
    number INTEGER PRIMARY KEY, run TEXT NOT NULL, user TEXT NOT NULL, sent_at INTEGER NOT NULL,
    baseline TEXT NOT NULL, progress TEXT NOT NULL
);
INSERT INTO "request" VALUES(1,'20261221-050412-5490','005NK3000000000YAA',1797829452629,'[]','"sent"');
CREATE TABLE revision (number INTEGER PRIMARY KEY AUTOINCREMENT, run TEXT NOT NULL, entry TEXT NOT NULL, json TEXT NOT NULL);
INSERT INTO "revision" VALUES(1,'20261221-050410-2652','order:U1','{"root":"801NK300000000iYAA","order_key":"U1","contract_key":"","reopening":null,"edits":[{"action":"delete","sobject":"OrderItem","id":"802NK300000000kYAA","modified_at":"2026-12-21T05:04:09Z","fields":[{"spec":{"name":"PricebookEntry.Product2.ProductCode","kind":"text","decimals":null,"source":3},"old":"LIGHT-2","new":"","was":null},{"spec":{"name":"Quantity","kind":"double","decimals":2,"source":4},"old":"1","new":"","was":null},{"spec":{"name":"UnitPrice","kind":"currency","decimals":2,"source":5},"old":"5","new":"","was":null},{"spec":{"name":"PricebookEntryId","kind":"reference","decimals":null,"source":null},"old":"01uNK300000000IYAQ","new":"","was":null}],"whole":{"parent_field":"OrderId","parent":"801NK300000000iYAA","run":"20261221-050409-2d77","content":{"Fields":[["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"],[{"said":"LIGHT-2","held":null},{"said":"1","held":null},{"said":"5","held":null}]]},"replaces":null}},{"action":"update","sobject":"OrderItem","id":"802NK300000000jYAA","modified_at":"2026-12-21T05:04:09Z","fields":[{"spec":{"name":"Quantity","kind":"double","decimals":2,"source":4},"old":"1","new":"2","was":{"said":"1","held":null}}],"whole":null},{"action":"add","sobject":"OrderItem","id":"802NK300000000pYAA","modified_at":null,"fields":[{"spec":{"name":"PricebookEntry.Product2.ProductCode","kind":"text","decimals":null,"source":3},"old":"","new":"BELL","was":null},{"spec":{"name":"Quantity","kind":"double","decimals":2,"source":4},"old":"","new":"1","was":null},{"spec":{"name":"UnitPrice","kind":"currency","decimals":2,"source":5},"old":"","new":"4","was":null},{"spec":{"name":"PricebookEntryId","kind":"reference","decimals":null,"source":11},"old":"","new":"01uNK300000000oYAA","was":null}],"whole":{"parent_field":"OrderId","parent":"801NK300000000iYAA","run":"20261221-050410-2652","content":{"Fields":[["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"],[{"said":"BELL","held":null},{"said":"1","held":null},{"said":"4","held":null}]]},"replaces":null}}],"records":[],"forgotten":[],"undoes":null}');
CREATE TABLE sent (
    entry TEXT PRIMARY KEY, request INTEGER NOT NULL, root_digest INTEGER, digests BLOB NOT NULL,
    key TEXT NOT NULL, is_last INTEGER NOT NULL, layout INTEGER, records TEXT NOT NULL
, errand TEXT);
INSERT INTO "sent" VALUES('order:U2',1,NULL,X'','null',1,NULL,'[]','{"revise":{"root":"801NK300000000lYAA","order_key":"U2","contract_key":"","reopening":null,"edits":[{"action":"add","sobject":"OrderItem","id":null,"modified_at":null,"fields":[{"spec":{"name":"PricebookEntry.Product2.ProductCode","kind":"text","decimals":null,"source":3},"old":"","new":"BELL","was":null},{"spec":{"name":"Quantity","kind":"double","decimals":2,"source":4},"old":"","new":"3","was":null},{"spec":{"name":"UnitPrice","kind":"currency","decimals":2,"source":5},"old":"","new":"4","was":null},{"spec":{"name":"PricebookEntryId","kind":"reference","decimals":null,"source":11},"old":"","new":"01uNK300000000oYAA","was":null}],"whole":{"parent_field":"OrderId","parent":"801NK300000000lYAA","run":"20261221-050412-5490","content":{"Fields":[["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"],[{"said":"BELL","held":null},{"said":"3","held":null},{"said":"4","held":null}]]},"replaces":null}}],"records":[],"forgotten":[],"undoes":null}}');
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
INSERT INTO "shared" VALUES(10,'["Order",["AccountId","EffectiveDate","PoNumber"]]');
INSERT INTO "shared" VALUES(11,'"20261220-055222-cf3b"');
INSERT INTO "shared" VALUES(12,'["OrderItem",["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"]]');
INSERT INTO "shared" VALUES(13,'["Account",null]');
INSERT INTO "shared" VALUES(14,'"20261221-050409-2d77"');
INSERT INTO "shared" VALUES(15,'{"shapes":[{"sobject":"Contract","parent":null,"parent_field":"","fields":[]},{"sobject":"Order","parent":0,"parent_field":"ContractId","fields":[{"name":"EffectiveDate","kind":"date","decimals":null,"source":2},{"name":"OrderReferenceNumber","kind":"text","decimals":null,"source":null},{"name":"AccountId","kind":"reference","decimals":null,"source":7},{"name":"Status","kind":"picklist","decimals":null,"source":null},{"name":"Pricebook2Id","kind":"reference","decimals":null,"source":null},{"name":"EndDate","kind":"date","decimals":null,"source":null},{"name":"StatusCode","kind":"picklist","decimals":null,"source":null}]},{"sobject":"OrderItem","parent":1,"parent_field":"OrderId","fields":[{"name":"Quantity","kind":"double","decimals":2,"source":4},{"name":"UnitPrice","kind":"currency","decimals":2,"source":5},{"name":"PricebookEntryId","kind":"reference","decimals":null,"source":10}]}],"mapped":[[],["AccountId","EffectiveDate"],["PricebookEntry.Product2.ProductCode","Quantity","UnitPrice"]]}');
INSERT INTO "shared" VALUES(16,'["Order",["AccountId","EffectiveDate"]]');
INSERT INTO "shared" VALUES(17,'["Product2",null]');
INSERT INTO "shared" VALUES(18,'"20261221-050410-2652"');
INSERT INTO "shared" VALUES(19,'["PricebookEntry",null]');
CREATE INDEX sent_by_request ON sent (request);
CREATE INDEX entry_by_id ON entry (id) WHERE id IS NOT NULL;
CREATE INDEX revision_by_run ON revision (run);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('revision',1);
COMMIT;
PRAGMA application_id = 1347178322;
PRAGMA user_version = 3;
