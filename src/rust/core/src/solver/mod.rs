//! The Lasso, its cross-validation and the families; least squares on a few columns or on fixed
//! effects.

pub mod absorb;
pub mod cv;
pub mod glm;
pub mod lasso;
pub mod loss;
pub mod solution_path;
pub mod span;
pub mod training;
