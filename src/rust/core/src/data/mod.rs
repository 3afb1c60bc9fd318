//! The user's matrix, its products and its folds; and simulated data.

pub mod basis;
pub mod columns;
pub mod design;
pub mod folds;
pub mod groups;
pub mod products;
pub mod simulate;
