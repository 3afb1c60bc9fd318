//! Typed access to the lists that the R side builds.

use extendr_api::prelude::*;
use extendr_api::AsTypedSlice;
use stpsdl_core::data::columns::{Columns, Matrix};

use crate::failure::{Attempt, Failure};

/// An R list. The slices it hands out point into the arguments of the running
/// `.Call`, which R keeps alive and in place until that call returns.
pub struct Fields(Vec<(&'static str, Robj)>);

/// The names that a list may have, in any number of sets.
pub type Known<'a> = &'a [&'a [&'static str]];

impl Fields {
    /// Refuses a field that is not `known`, which an optional read would pass over in silence.
    pub fn new(list: &Robj, known: Known) -> Attempt<Self> {
        let mut fields: Vec<_> = list.as_list().ok_or(Failure::Malformed("list"))?.iter().collect();
        let known = known.concat();
        if let Some((name, _)) = fields.iter().find(|(name, _)| !known.contains(name)) {
            return Err(Failure::Malformed(name));
        }
        fields.extend(known.into_iter().map(|name| (name, ().into())));
        Ok(Self(fields))
    }

    /// `None` for a field that is missing or NULL.
    pub fn get(&self, name: &str) -> Option<&Robj> {
        let field = self.0.iter().find(|(key, _)| *key == name).expect("a known field");
        Some(&field.1).filter(|value| !value.is_null())
    }

    fn read<T>(&self, name: &'static str, convert: impl Fn(&Robj) -> Option<T>) -> Attempt<T> {
        self.get(name).and_then(convert).ok_or(Failure::Malformed(name))
    }

    /// `read` of the field, unless it is missing or NULL.
    pub fn optional<T>(
        &self,
        name: &'static str,
        read: impl Fn(&Self, &'static str) -> Attempt<T>,
    ) -> Attempt<Option<T>> {
        self.get(name).map(|_| read(self, name)).transpose()
    }

    pub fn reals(&self, name: &'static str) -> Attempt<&'static [f64]> {
        self.read(name, |value| value.as_typed_slice())
    }

    pub fn real(&self, name: &'static str) -> Attempt<f64> {
        self.read(name, |value| value.as_real().or(value.as_integer().map(f64::from)))
    }

    pub fn count(&self, name: &'static str) -> Attempt<usize> {
        Ok(self.real(name)? as usize)
    }

    pub fn flag(&self, name: &'static str) -> Attempt<bool> {
        self.read(name, Robj::as_bool)
    }

    pub fn text(&self, name: &'static str) -> Attempt<String> {
        self.read(name, |value| value.as_str().map(String::from))
    }

    /// R's positions, counted from zero.
    pub fn indices(&self, name: &'static str) -> Attempt<Vec<usize>> {
        self.read(name, indices)
    }

    pub fn index_list(&self, name: &'static str) -> Attempt<Vec<Vec<usize>>> {
        self.read(name, |value| value.as_list()?.values().map(|item| indices(&item)).collect())
    }

    /// A matrix, or a vector as its only column.
    pub fn columns(&self, name: &'static str) -> Attempt<Columns<'static>> {
        let rows =
            self.read(name, |value| Some(value.dim().map_or(value.len(), |_| value.nrows())))?;
        Ok(Columns::new(self.reals(name)?, rows.max(1)))
    }

    /// A matrix or a valid dgCMatrix, whose slots are attributes.
    pub fn matrix(&self, name: &'static str) -> Attempt<Matrix<'static>> {
        if self.get(name).is_some_and(Robj::is_real) {
            return self.columns(name).map(Matrix::Dense);
        }
        self.read(name, |x| {
            let integers =
                |slot: &str| -> Option<&'static [i32]> { x.get_attrib(slot)?.as_typed_slice() };
            Some(Matrix::Sparse {
                height: usize::try_from(*integers("Dim")?.first()?).ok()?,
                starts: integers("p")?,
                rows: integers("i").unwrap_or_default(),
                values: x.get_attrib("x")?.as_typed_slice().unwrap_or_default(),
            })
        })
    }

    pub fn record(&self, name: &'static str, known: &[&'static str]) -> Attempt<Self> {
        Self::new(self.get(name).ok_or(Failure::Malformed(name))?, &[known])
    }

    pub fn records(&self, name: &'static str, known: &[&'static str]) -> Attempt<Vec<Self>> {
        self.read(name, Robj::as_list)?.values().map(|item| Self::new(&item, &[known])).collect()
    }
}

fn indices(value: &Robj) -> Option<Vec<usize>> {
    if value.is_empty() {
        return Some(Vec::new());
    }
    let positions = value.as_integer_slice()?.iter();
    positions.map(|&position| usize::try_from(position).ok()?.checked_sub(1)).collect()
}
