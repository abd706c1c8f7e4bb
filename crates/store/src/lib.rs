//! pasgate's transactional store, on sled or PostgreSQL.
