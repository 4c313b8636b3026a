//! Several values for a key, and compressed values.

mod building;
mod changing;
mod damage;
mod fixtures;
mod refusals;

use std::path::Path;

use fastrand::Rng;
use twopage::{
    BuildOptions, Index, IndexOptions, OnDuplicate, Result, Store, StoreOptions, inspect,
};

use crate::support::values::*;
use crate::support::{options, random_bytes};
