//! A response and its products with the columns.

use super::{Products, Store};
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

pub struct Response {
    /// The values as given, for every row.
    pub values: Vec<f64>,
    pub center: f64,
    /// `sqrt(w) (values - center)`.
    pub centred: Vec<f64>,
    /// The length of `centred`: the standard deviation, with an intercept.
    pub norm: f64,
    /// Products with the unit columns, where there is a Gram matrix to use them with.
    pub(crate) products: Vec<f64>,
    /// The unit column that it is, if it is one.
    pub(crate) column: Option<usize>,
}

impl Products<'_> {
    pub fn response(&self, y: &[f64], exec: Exec) -> Result<Response> {
        let (design, mut response) = (&self.design, self.centre(y.to_vec(), None));
        if let Store::Gram(_) = self.store {
            let columns: Vec<usize> = design.usable_columns().collect();
            let tasks = columns.chunks(design.task_width());
            let found = exec.map(tasks, |task, _| Ok(design.products(task, &response.centred)))?;
            response.products = vec![0.0; design.p()];
            for (&j, product) in columns.iter().zip(found.into_iter().flatten()) {
                response.products[j] = product;
            }
        }
        Ok(response)
    }

    /// Unit column `j` as the response of a node-wise regression.
    pub fn column_response(&self, j: usize) -> Response {
        let moments = self.design.moments[j];
        let standardise = |x: &f64| (x - moments.center) / moments.scale;
        let values = self.design.x.column(j).iter().map(standardise).collect();
        let mut response = self.centre(values, Some(j));
        if let Store::Gram(gram) = &self.store {
            response.products = gram.column(j).to_vec();
        }
        response
    }

    fn centre(&self, values: Vec<f64>, column: Option<usize>) -> Response {
        let (centred, center) = self.design.centre(&values);
        let norm = dot(&centred, &centred).sqrt();
        Response { values, center, centred, norm, products: Vec::new(), column }
    }
}
