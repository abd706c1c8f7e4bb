//! Real processes under kills, crashes of the database, a failing payer and a full disk.

mod chaos;
mod full_disk;
mod payer;
