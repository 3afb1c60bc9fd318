//! A regression made ready for inference: copies dropped, relations found.

use crate::design::Design;
use crate::identify::{drop_copies, is_exact, mark_combinations, support, Defect};
use crate::lasso::Penalty;
use crate::sample::Sample;
use crate::{Error, Exec, Result};

pub struct Model<'a> {
    pub sample: Sample<'a>,
    /// The factors as the user gave them.
    pub penalty: Penalty,
    /// For each column, why it cannot be a target.
    pub defects: Vec<Option<Defect>>,
}

impl<'a> Model<'a> {
    /// `foldid` is `None` when no method cross-validates. Fails if the columns fit
    /// one of the `outcomes` exactly.
    pub fn new(
        mut design: Design<'a>,
        penalty: Penalty,
        foldid: Option<&[usize]>,
        outcomes: &[&[f64]],
        exec: Exec,
    ) -> Result<Self> {
        let is_level = |j: usize| !design.usable[j] && design.x.column(j)[0] != 0.0;
        if !design.intercept && (0..design.p()).any(is_level) {
            // A constant column is an intercept by another name.
            design.intercept = true;
            design = design.on_rows(|_| true, exec)?;
        }
        let mut defects = drop_copies(&mut design, &penalty, exec)?;
        let sample = match foldid {
            Some(foldid) => Sample::new(design, foldid, exec)?,
            None => Sample::for_sparse_fits(design, exec)?,
        };
        if let Some(mut span) = mark_combinations(&sample, &mut defects, exec)? {
            for y in outcomes {
                exec.check()?;
                let (centred, _) = sample.design.centre(y);
                let beta = span.solve_for(&centred);
                if is_exact(&sample.design.residual(&centred, &beta), &centred) {
                    return Err(Error::PerfectFit { columns: support(&beta) });
                }
            }
        }
        Ok(Self { sample, penalty, defects })
    }

    pub fn design(&self) -> &Design<'a> {
        &self.sample.design
    }

    /// The penalty on every usable column but `excluded`, with factors that average one.
    pub fn penalty_without(&self, excluded: Option<usize>, standardize: bool) -> Penalty {
        let counted = |j: usize| self.design().usable[j] && Some(j) != excluded;
        let mut penalty = Penalty::rescaled(&self.penalty.factors, counted, standardize);
        if let Some(j) = excluded {
            penalty.factors[j] = f64::INFINITY;
        }
        penalty
    }

    /// The parameters of a fit with `slopes` columns, intercept and fixed effects included.
    pub fn parameters(&self, slopes: usize) -> usize {
        slopes + self.design().n - self.design().dimension()
    }
}
