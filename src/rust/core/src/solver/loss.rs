//! How the rows that a fold holds out are scored.

/// What cross-validation minimises; each is glmnet's.
#[derive(Clone, Copy, Default)]
pub enum Measure {
    #[default]
    Deviance,
    /// For the binomial, this and the next are summed over both classes.
    SquaredError,
    AbsoluteError,
    Misclassification,
    /// One less the area under the ROC curve.
    Discordance,
}

#[derive(Clone, Copy, Default)]
pub struct Scoring {
    pub measure: Measure,
    /// The number of rows, if the standard error is to be taken over rows and not over folds.
    pub by_row: Option<usize>,
    pub keeps_predictions: bool,
}

/// A held-out row.
#[derive(Clone, Copy)]
pub struct Prediction {
    pub y: f64,
    pub eta: f64,
    pub weight: f64,
}

/// The loss on a fold's held-out rows.
#[derive(Default)]
pub struct Loss {
    mean: f64,
    /// The variance between the rows, where it is known.
    within: f64,
    /// Their linear predictors, if those are kept.
    pub(super) predictions: Vec<f64>,
    /// The rows that the mean leaves out.
    pub(super) left_out: usize,
}

impl Loss {
    pub fn of_fold(mean: f64) -> Self {
        Self { mean, ..Self::default() }
    }

    pub fn of_rows(rows: &[Prediction], loss: impl Fn(&Prediction) -> f64) -> Self {
        let total: f64 = rows.iter().map(|row| row.weight).sum();
        let rows: Vec<(f64, f64)> =
            rows.iter().map(|row| (row.weight / total, loss(row))).collect();
        let mean = rows.iter().map(|(w, loss)| w * loss).sum::<f64>();
        let within = rows.iter().map(|(w, loss)| w * (loss - mean).powi(2)).sum();
        Self { within, ..Self::of_fold(mean) }
    }

    pub fn leaving_out(self, left_out: usize) -> Self {
        Self { left_out, ..self }
    }

    /// With the predictions of its `rows`, if the scoring keeps them.
    pub fn keeping(self, scoring: Scoring, rows: impl Iterator<Item = Prediction>) -> Self {
        let predictions = rows.take_while(|_| scoring.keeps_predictions).map(|row| row.eta);
        Self { predictions: predictions.collect(), ..self }
    }
}

impl Scoring {
    /// A point of the curve, from each fold's loss and share of the weight: the mean and its
    /// standard error.
    pub(super) fn mean_and_error(self, losses: &[&Loss], weights: &[f64]) -> (f64, f64) {
        let folds = || losses.iter().zip(weights);
        let cvm: f64 = folds().map(|(loss, w)| w * loss.mean).sum();
        let within = |loss: &Loss| self.by_row.map_or(0.0, |_| loss.within);
        let variance: f64 =
            folds().map(|(loss, w)| w * ((loss.mean - cvm).powi(2) + within(loss))).sum();
        (cvm, (variance / (self.by_row.unwrap_or(losses.len()) - 1) as f64).sqrt())
    }
}
