//! The Lasso of one target on the other columns, along the candidates for lambda1.

mod selectors;

pub use selectors::{median_choice, Branch, Choice, Selector, SELECTORS, STPS_CAP};

use crate::data::columns::Coefficients;
use crate::data::products::Response;
use crate::model::identify::{is_complete, sparse_and_exact, Defect};
use crate::model::Model;
use crate::numeric::kernels::dot;
use crate::solver::cv::{stopping_rise, Curve, Validation};
use crate::solver::lasso::grid::Grid;
use crate::solver::lasso::{Penalty, Solver};
use crate::solver::training::Training;
use crate::{Exec, Result};

/// Where an exact relation is within the Lasso's reach, the bias factor levels off near the largest
/// threshold or above it. A fit at this share of that threshold has gone far enough to show one.
const WELL_PAST: f64 = 0.75;
/// The multiples of `kappa / sqrt(n)` that join the grid, which may end above the lambda wanted.
const ADDED_CANDIDATES: i32 = 20;
/// With less of its unit length left by the controls, a target has only rounding error.
const NOTHING_LEFT: f64 = 1e-13;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The smallest added candidate is `kappa / sqrt(n)`.
    pub kappa: f64,
    pub early_stop: bool,
    /// The true sd of the target's error, in the target's units, if a simulation knows it.
    pub error_sd: Option<f64>,
}

/// The node-wise fit at one lambda, in standardised units.
#[derive(Clone)]
pub struct Node {
    pub lambda: f64,
    pub gamma: Coefficients,
    /// The root mean square of the residual z.
    pub tau: f64,
    /// f: the largest correlation left between z and a control.
    pub bias_factor: f64,
    /// omega: the standard error in units of `sigma / sqrt(n)`.
    pub noise_factor: f64,
}

/// Only the candidates that the selectors ask for are solved.
pub struct Nodewise<'a> {
    model: &'a Model<'a>,
    response: &'a Response,
    target: usize,
    penalty: Penalty,
    /// The mean factor of the penalised controls.
    mean_penalty: f64,
    settings: Settings,
    /// The first has gone furthest.
    solvers: Vec<Solver<Training<'a>>>,
    /// One at a given lambda, if that is small enough to show an exact relation.
    far_enough: Option<Solver<Training<'a>>>,
    candidates: Vec<f64>,
    nodes: Vec<Option<Node>>,
    /// One for each split, once a rule has needed it.
    curves: Vec<Option<Curve>>,
    /// The split that the rules now go by.
    split: usize,
    kkt: f64,
}

impl<'a> Nodewise<'a> {
    /// `response` is the target's [`crate::data::products::Products::column_response`].
    pub fn new(
        model: &'a Model<'a>,
        target: usize,
        response: &'a Response,
        settings: Settings,
        exec: Exec,
    ) -> Result<Self> {
        let design = model.design();
        let penalty = model.penalty.without(design, Some(target), true);
        let solver = Solver::start(Training::new(&model.products, response), &penalty, exec)?;
        let controls = design.usable_columns().count() - 1;
        let n = design.observations();
        let mut candidates = Grid::standard(n, controls).values(solver.lambda_max);
        candidates.retain(|&lambda| lambda > 0.0);
        candidates.extend(
            (1..=ADDED_CANDIDATES).map(|i| settings.kappa * f64::from(i) / (n as f64).sqrt()),
        );
        candidates.sort_by(|a, b| b.total_cmp(a));
        let factors = design.usable_columns().map(|j| penalty.factors[j]);
        let (count, sum) = factors
            .filter(|v| *v > 0.0 && v.is_finite())
            .fold((0.0, 0.0), |(count, sum), v| (count + 1.0, sum + v));
        Ok(Self {
            model,
            response,
            target,
            penalty,
            mean_penalty: sum / f64::max(count, 1.0),
            settings,
            solvers: vec![solver],
            far_enough: None,
            nodes: vec![None; candidates.len()],
            candidates,
            curves: vec![None; model.folds.len()],
            split: 0,
            kkt: 0.0,
        })
    }

    pub fn candidates(&self) -> usize {
        self.candidates.len()
    }

    /// The fit at the `i`th largest candidate.
    pub fn node(&mut self, i: usize, exec: Exec) -> Result<&Node> {
        let node = match self.nodes[i].take() {
            Some(node) => node,
            None => self.node_on_path(self.candidates[i], exec)?,
        };
        Ok(self.nodes[i].insert(node))
    }

    /// The fit at a lambda, from the nearest solver that has not passed it.
    fn node_on_path(&mut self, lambda: f64, exec: Exec) -> Result<Node> {
        let has_passed = |solver: &&Solver<_>| solver.lambda < lambda.min(solver.lambda_max);
        let s = self.solvers.iter().take_while(has_passed).count();
        if s == self.solvers.len() {
            self.solvers.push(self.start(exec)?);
        }
        self.solvers[s].solve(lambda, exec)?;
        self.kkt = self.kkt.max(self.solvers[s].kkt);
        Ok(self.describe(&self.solvers[s], lambda))
    }

    /// The fit at any lambda.
    fn node_at(&mut self, lambda: f64, exec: Exec) -> Result<Node> {
        let mut solver = self.start(exec)?;
        solver.solve(lambda, exec)?;
        self.kkt = self.kkt.max(solver.kkt);
        let node = self.describe(&solver, lambda);
        if node.bias_factor <= WELL_PAST * self.largest_threshold() && lambda > 0.0 {
            self.far_enough = Some(solver);
        }
        Ok(node)
    }

    fn start(&self, exec: Exec) -> Result<Solver<Training<'a>>> {
        Solver::start(Training::new(&self.model.products, self.response), &self.penalty, exec)
    }

    fn bias_factor(&self, lambda: f64, tau: f64) -> f64 {
        lambda.min(self.solvers[0].lambda_max) * self.mean_penalty / tau
    }

    fn describe(&self, solver: &Solver<Training>, lambda: f64) -> Node {
        let tau = solver.fit().deviance.sqrt();
        // By the KKT conditions, z'x / n is tau^2 plus the penalty.
        let overlap = tau * tau + lambda * solver.penalty_norm();
        Node {
            lambda,
            gamma: solver.beta().clone(),
            tau,
            bias_factor: self.bias_factor(lambda, tau),
            noise_factor: tau / overlap,
        }
    }

    /// The node-wise cross-validation, as work that does not borrow the path.
    fn folds(&self) -> impl FnOnce(Exec) -> Result<Curve> + 'a {
        let (model, response, split) = (self.model, self.response, self.split);
        let (penalty, grid) = (self.penalty.clone(), Grid::given(self.candidates.clone()));
        let stopping = stopping_rise(model.design(), self.settings.early_stop);
        move |exec| {
            let mut validation = Validation::new(None, &penalty, &grid, stopping);
            validation.squared_error(&model.products, &model.folds[split], response, exec)
        }
    }

    pub fn curve(&mut self, exec: Exec) -> Result<&Curve> {
        let curve = self.curves[self.split].take().map_or_else(|| self.folds()(exec), Ok)?;
        Ok(self.curves[self.split].insert(curve))
    }

    /// The worst relative KKT error so far.
    pub fn kkt(&self) -> f64 {
        self.curves.iter().flatten().map(|curve| curve.kkt).fold(self.kkt, f64::max)
    }

    /// Whether a few controls give the target exactly. Call it after choosing.
    pub fn defect(&mut self, exec: Exec) -> Result<Option<Defect>> {
        if is_complete(self.model.design()) {
            return Ok(None);
        }
        let smallest = self.candidates[self.candidates() - 1];
        // A selector that stops early may not have reached the controls involved.
        if self.far_enough.is_none() && self.solvers[0].lambda > smallest {
            self.loosest(exec)?;
        }
        let on_path = &mut self.solvers[0];
        let further = self.far_enough.as_mut().filter(|given| given.lambda < on_path.lambda);
        let gamma = further.unwrap_or(on_path).refit();
        let columns = sparse_and_exact(&self.model.products, &gamma, &self.response.centred, exec)?;
        Ok(columns.map(Defect::Combination))
    }

    /// The weights `a` for which the estimate is `beta_j + a'e`, with `e` the
    /// outcome's weighted residuals. `None` if nothing is left of the target.
    pub fn projection(&self, node: &Node) -> Option<Vec<f64>> {
        let design = self.model.design();
        let mut z = design.residual(&self.response.centred, &node.gamma);
        let overlap = dot(&z, &self.response.centred);
        let scale = overlap * design.moments[self.target].scale * (design.n as f64).sqrt();
        z.iter_mut().for_each(|z| *z /= scale);
        (overlap > NOTHING_LEFT).then_some(z)
    }
}
