//! Any set of methods, on any number of data sets.

use extendr_api::prelude::*;
use stpsdl_core::compare::{Comparison, Method};
use stpsdl_core::debias::Identified;
use stpsdl_core::nodewise::Settings;
use stpsdl_core::outcome::Rules;
use stpsdl_core::rivals::Effect;
use stpsdl_core::{Error, Exec};

use crate::fields::Fields;
use crate::inputs::{method, tuning, Data};
use crate::job::{respond, run, Attempt, Failure};
use crate::outputs;
use crate::value::{record, Value};

struct Task {
    data: Data,
    targets: Vec<usize>,
    methods: Vec<Method>,
    tuning: (Settings, Rules),
    with_scores: bool,
}

impl Task {
    fn read(task: &Fields) -> Attempt<Self> {
        Ok(Self {
            data: Data::read(task)?,
            targets: task.indices("index")?,
            methods: task.records("methods")?.iter().map(method).collect::<Attempt<_>>()?,
            tuning: tuning(task)?,
            with_scores: task.flag("with_scores")?,
        })
    }

    fn run(&self, exec: Exec) -> stpsdl_core::Result<Value> {
        let comparison = Comparison {
            y: self.data.outcomes[0],
            targets: &self.targets,
            methods: &self.methods,
            settings: self.tuning.0,
            rules: self.tuning.1,
            variance: self.data.variance.as_ref(),
        };
        let model = self.data.model(exec)?;
        let methods =
            comparison.run(&model, exec)?.into_iter().map(|effects| self.describe(effects));
        Ok(record!(columns: outputs::columns(&model), methods: Value::list(methods)))
    }

    fn describe(&self, effects: Vec<Identified<Effect>>) -> Value {
        let found = || effects.iter().map(|effect| effect.as_ref().ok());
        let estimates: Vec<_> = found().map(|effect| Some(effect?.estimate)).collect();
        let defects =
            effects.iter().map(|effect| effect.as_ref().err().map(outputs::defect).into());
        let selected =
            found().map(|effect| effect.map(|effect| Value::positions(&effect.selected)).into());
        let zeros = vec![0.0; self.data.x.rows()];
        let scores =
            found().flat_map(|effect| effect.map_or(&zeros, |effect| &effect.scores)).copied();
        record!(
            estimates: outputs::estimates(&estimates),
            defects: Value::list(defects),
            selected: Value::list(selected),
            kkt: found().flatten().map(|effect| effect.kkt).fold(0.0, f64::max),
            scores: self.with_scores.then(|| Value::reals(scores)),
        )
    }
}

/// A task that fails gives its failure in place of a result; the others go on.
#[extendr]
fn rust_compare(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let tasks: Vec<Task> =
            arguments.records("tasks")?.iter().map(Task::read).collect::<Attempt<_>>()?;
        let results = run(arguments, |exec| {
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
