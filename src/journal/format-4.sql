-- While the call that deletes a record has no answer: when its last try leaves at the latest, in milliseconds.
ALTER TABLE deleting ADD COLUMN leaves_by INTEGER;
