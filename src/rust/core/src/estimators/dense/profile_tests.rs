//! The search from a few fixed starts against many random ones, and the results against least
//! squares.

use rand::rngs::Xoshiro256PlusPlus;

use super::*;
use crate::numeric::random::{normal, stream};

/// Confounded pairs on a flat, a decaying or a spiked spectrum; the last gives several modes.
fn draw(seed: u64) -> Profile {
    let rng = &mut stream(seed, 0);
    let (rows, strength) = (20 + 20 * (seed % 5), [0.0, 0.5, 3.0, 1.0][seed as usize % 4]);
    let eigenvalue = |i: u64| match seed % 3 {
        0 => 0.2 + 1.6 * i as f64 / rows as f64,
        1 => 5.0 * (-5.0 * i as f64 / rows as f64).exp(),
        _ if i == 0 => 0.9 * rows as f64,
        _ => 0.02 + 0.16 * i as f64 / rows as f64,
    };
    let eigenvalues: Vec<f64> = (0..rows).map(eigenvalue).collect();
    let pair = |l: &f64| {
        let confounder = strength * l.sqrt() * normal(rng);
        let d = confounder + normal(rng);
        (d, 1.5 * d + confounder + normal(rng))
    };
    let (target, outcome) = eigenvalues.iter().map(pair).unzip();
    Profile::new(&Spectrum { eigenvalues, target, outcome, tempering: 1.0 }, 1.0).unwrap()
}

fn least_from_random_starts(
    profile: &Profile,
    direction: Option<Vector>,
    rng: &mut Xoshiro256PlusPlus,
) -> f64 {
    let search = |_| {
        let mut start: Factors = from_fn(|vector| {
            let size = 0.2 * (1.5 * normal(rng)).exp() / profile.moments[vector / 2].sqrt();
            from_fn(|_| size * normal(rng))
        });
        if let Some(direction) = direction {
            start[0] = direction.map(|entry| entry * start[0][0]);
            start[1][0] = 0.0;
        }
        profile.likelihood.maximise(start, direction.map(|u| [u, [0.0, 1.0]])).deviance
    };
    (0..30).map(search).fold(f64::INFINITY, f64::min)
}

#[test]
fn random_starts_find_no_higher_maximum() {
    let mut several_modes = 0;
    for seed in 0..240 {
        let (profile, rng) = (draw(seed), &mut stream(seed, 1));
        several_modes += usize::from(profile.modes.len() > 1);
        let least = least_from_random_starts(&profile, None, rng);
        assert!(profile.modes[0].deviance < least + 1e-5, "seed {seed}");
        let ends = profile.accepted(1.96).into_iter().flat_map(|(lower, upper)| [lower, upper]);
        for b in ends.filter(|b| b.is_finite()) {
            let slope = (b - profile.center) / profile.unit;
            let direction = [1.0, slope].map(|entry| entry / slope.hypot(1.0));
            let least = least_from_random_starts(&profile, Some(direction), rng);
            assert!(profile.root(least) > 1.96 - 1e-3, "seed {seed}, at {b}");
        }
    }
    assert!(several_modes > 0);
}

#[test]
fn the_set_holds_the_values_that_the_test_accepts() {
    let (mut unbounded, mut in_pieces) = (0, 0);
    let several_modes = (30..600).map(draw).filter(|profile| profile.modes.len() > 1);
    for profile in (0..30).map(draw).chain(several_modes) {
        // A critical value just above a second mode's is the likeliest to cut the set in two.
        let second = profile.modes.get(1).map(|mode| profile.root(mode.deviance) + 0.02);
        for critical in second.into_iter().chain([1.96]) {
            let pieces = profile.accepted(critical);
            unbounded += usize::from(pieces[0].0.is_infinite());
            in_pieces += usize::from(pieces.len() > 1);
            for b in (-20..80).map(|i| f64::from(i) / 20.0) {
                let excess = profile.statistic(b).abs() - critical;
                let inside = pieces.iter().any(|&(lower, upper)| lower <= b && b <= upper);
                assert!(inside == (excess <= 0.0) || excess.abs() < 1e-3, "{b} and {pieces:?}");
            }
        }
    }
    assert!(unbounded > 0 && in_pieces > 0);
}

#[test]
fn the_standard_error_is_the_run_of_the_statistic_at_the_estimate() {
    for seed in 0..120 {
        let mut profile = draw(seed);
        profile.allow_for(1.7);
        let (estimate, se) = (profile.estimate(), profile.standard_error());
        let step = 2e-3;
        let [below, above] = [-step, step].map(|z| profile.statistic(estimate + z * se));
        assert!(((below - above) / (2.0 * step) - 1.0).abs() < 0.01, "seed {seed}");
    }
}

#[test]
fn equal_eigenvalues_leave_no_estimate_and_no_standard_error() {
    let rng = &mut stream(0, 0);
    let (target, outcome) = (0..50).map(|_| (normal(rng), normal(rng))).unzip();
    let eigenvalues = vec![1.0; 50];
    let spectrum = Spectrum { eigenvalues, target, outcome, tempering: 1.0 };
    let profile = Profile::new(&spectrum, 1.0).unwrap();
    assert!(profile.estimate().is_nan() && profile.standard_error().is_nan());
    assert!(profile.statistic(f64::NAN).is_nan());
}

#[test]
fn with_rows_to_spare_it_is_least_squares() {
    // The residual degrees of freedom, and the 97.5% point of their t law.
    for (df, t) in [(3, 3.182), (5, 2.571), (30, 2.042)] {
        let (rng, controls) = (&mut stream(df as u64, 0), 40_usize);
        let eigenvalues = (0..=controls + df).map(|i| controls.saturating_sub(i) as f64 / 20.0);
        let eigenvalues: Vec<f64> = eigenvalues.collect();
        let target: Vec<f64> = eigenvalues.iter().map(|l| (1.0 + l) * normal(rng)).collect();
        let outcome: Vec<f64> = target.iter().map(|d| 1.5 * d + normal(rng)).collect();
        let (d, y, residuals) = (&target[controls..], &outcome[controls..], df as f64);
        let estimate = dot(d, y) / dot(d, d);
        let se = ((dot(y, y) - estimate * dot(d, y)) / residuals / dot(d, d)).sqrt();

        let spectrum = Spectrum::new(&eigenvalues[..controls], df + 1, [target, outcome]);
        let profile = Profile::new(&spectrum, 1.0).unwrap();
        assert!((profile.estimate() - estimate).abs() < 1e-4 * se);
        // Bartlett's correction takes half a degree of freedom more.
        let expected = se * (residuals / (residuals - 0.5)).sqrt();
        assert!((profile.standard_error() / expected - 1.0).abs() < 1e-4);
        let (lower, upper) = profile.accepted(1.96)[0];
        assert!(((upper - lower) / (2.0 * t * se) - 1.0).abs() < 0.05);
    }
}
