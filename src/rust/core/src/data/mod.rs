//! The user's matrix, its products and its folds.

pub mod basis;
pub mod columns;
pub mod design;
pub mod folds;
pub mod products;
pub mod simulate;
