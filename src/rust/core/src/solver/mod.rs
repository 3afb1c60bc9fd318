//! The Lasso, its cross-validation and the families.

pub mod cv;
pub mod glm;
pub mod lasso;
pub mod solution_path;
pub mod span;
