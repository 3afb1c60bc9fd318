//! A response and its products with the columns, fold by fold.

use std::ops::Range;

use super::{Sample, Store};
use crate::kernels::{axpy, dot};
use crate::{Exec, Result};

pub struct Response {
    /// The values as given, for every row.
    pub values: Vec<f64>,
    pub center: f64,
    /// `sqrt(w) (values - center)`.
    pub centred: Vec<f64>,
    /// The length of `centred`: the standard deviation, with an intercept.
    pub norm: f64,
    /// `centred`, in the sample's row order.
    pub(super) ordered: Vec<f64>,
    /// Products with the unit columns: over all rows, then over each held-out fold.
    /// Wide data has no use for them.
    pub(super) products: Vec<Vec<f64>>,
    /// The same response within each fold that has a sample of its own.
    pub(super) own: Vec<Option<Response>>,
}

impl Sample<'_> {
    pub fn response(&self, y: &[f64], exec: Exec) -> Result<Response> {
        let mut response = self.describe(y.to_vec(), exec)?;
        if !matches!(self.store, Store::Wide { .. }) {
            response.products = self.products(&response.ordered, exec)?;
        }
        Ok(response)
    }

    /// Unit column `j` as the response of a node-wise regression.
    pub fn column_response(&self, j: usize, exec: Exec) -> Result<Response> {
        let moments = self.design.moments[j];
        let standardise = |x: &f64| (x - moments.center) / moments.scale;
        let values: Vec<f64> = self.design.x.column(j).iter().map(standardise).collect();
        let Store::Tall { gram, held } = &self.store else {
            return self.response(&values, exec);
        };
        let mut response = self.describe(values, exec)?;
        response.products = [gram].into_iter().chain(held).map(|g| g.column(j).to_vec()).collect();
        Ok(response)
    }

    fn describe(&self, values: Vec<f64>, exec: Exec) -> Result<Response> {
        let (centred, center) = self.design.centre(&values);
        let own = self
            .parts
            .iter()
            .map(|part| part.own.as_ref().map(|sample| sample.response(&values, exec)).transpose());
        Ok(Response {
            own: own.collect::<Result<_>>()?,
            ordered: self.order.iter().map(|&i| centred[i]).collect(),
            norm: dot(&centred, &centred).sqrt(),
            products: Vec::new(),
            values,
            center,
            centred,
        })
    }

    fn products(&self, y: &[f64], exec: Exec) -> Result<Vec<Vec<f64>>> {
        let folds: Vec<Range<usize>> =
            self.parts[1..].iter().map(|part| part.held.clone()).collect();
        if folds.is_empty() {
            let whole = self.summarise(std::slice::from_ref(&(0..y.len())), y, exec)?;
            return Ok(vec![whole.iter().map(|sums| sums.0).collect()]);
        }
        let held = self.summarise(&folds, y, exec)?;
        let mut products = vec![vec![0.0; self.design.p()]];
        for k in 0..folds.len() {
            let fold: Vec<f64> = held[k..].iter().step_by(folds.len()).map(|sums| sums.0).collect();
            axpy(&mut products[0], 1.0, &fold);
            products.push(fold);
        }
        Ok(products)
    }
}
