//! Real processes under kills, crashes of the database, a failing payer and a full disk.

mod full_disk;
