//! Any set of methods, on any number of data sets.

use extendr_api::prelude::*;
use stpsdl_core::estimators::compare::{Comparison, Kind, Method};
use stpsdl_core::estimators::debiased::nodewise::Settings;
use stpsdl_core::estimators::debiased::outcome::Rules;
use stpsdl_core::{Error, Exec};

use crate::failure::{Attempt, Failure};
use crate::fields::Fields;
use crate::inputs::{method, tuning, ModelInput};
use crate::job::{respond, run_if_long};
use crate::outputs;
use crate::value::{record, Value};

struct Task {
    input: ModelInput,
    targets: Vec<usize>,
    methods: Vec<Method>,
    tuning: (Settings, Rules),
}

impl Task {
    fn read(task: &Fields) -> Attempt<Self> {
        Ok(Self {
            input: ModelInput::read(task)?,
            targets: task.indices("index")?,
            methods: task
                .records("methods", &["name", "columns", "splits"])?
                .iter()
                .map(method)
                .collect::<Attempt<_>>()?,
            tuning: tuning(task)?,
        })
    }

    /// About how many numbers it reads. A plug-in Lasso passes over x some thirty times.
    fn size(&self) -> usize {
        let passes = |method: &Method| match method.kind {
            Kind::Debiased(_) => 3000,
            Kind::Other(_) if self.input.observed().is_some() => 3000,
            Kind::Other(_) => 30 * (1 + 5 * method.splits.len()),
        };
        let x = self.input.x;
        x.rows() * x.count() * self.targets.len() * self.methods.iter().map(passes).sum::<usize>()
    }

    fn run(&self, exec: Exec) -> stpsdl_core::Result<Value> {
        let comparison = Comparison {
            y: self.input.outcomes[0],
            observed: self.input.observed().map(|observed| (observed, self.input.offset)),
            targets: &self.targets,
            methods: &self.methods,
            settings: self.tuning.0,
            rules: self.tuning.1,
        };
        let model = self.input.model(exec)?;
        let results = comparison.run(&model, exec)?;
        let describe = |(method, effects): (&Method, &Vec<_>)| {
            let lasso =
                results.outcome.as_ref().filter(|_| matches!(method.kind, Kind::Debiased(_)));
            outputs::effects(effects, lasso, self.input.x.rows())
        };
        let methods = Value::list(self.methods.iter().zip(&results.effects).map(describe));
        Ok(record!(columns: outputs::columns(&model), methods: methods))
    }
}

/// A task that fails gives its failure in place of a result; the others go on.
#[extendr]
fn rust_compare(arguments: Robj) -> Robj {
    respond(&arguments, &[&["tasks"]], |arguments| {
        let tasks: Vec<Task> = arguments
            .records("tasks", &["model", "index", "methods", "tuning"])?
            .iter()
            .map(Task::read)
            .collect::<Attempt<_>>()?;
        let size = tasks.iter().map(Task::size).sum();
        let results = run_if_long(arguments, size, |exec| {
            exec.map(&tasks, |task, exec| match task.run(exec) {
                Err(Error::Interrupted) => Err(Error::Interrupted),
                result => Ok(result.unwrap_or_else(|error| Failure::from(error).into())),
            })
        });
        Ok(Value::List(results?).into_r())
    })
}

extendr_module! {
    mod comparison;
    fn rust_compare;
}
