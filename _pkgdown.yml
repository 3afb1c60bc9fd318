template:
  bootstrap: 3

reference:
  - title: Start here
    contents: [stpsdl-package, glossary, stpsdl, recommended_interval]
  - title: The model
    contents: [input_data, na_impute, binary_and_counts, variances, kept_columns, nonlinear, folds,
               stps_path, outcome]
  - title: Working with a fit
    contents: [stpsdl_fit, confint.stpsdl_fit, dense_interval, cautions, wald_test, marginal_effect,
               predict.stpsdl, fit_fields, fit_frame, other_packages]
  - title: The Lasso
    contents: [lasso_path, predict.lasso_path, from_glmnet]
  - title: Other estimators
    contents: [estimators, compare_methods, lasso_iv, treatment_effect, balance_table]
  - title: The paper's study
    contents: [boston_design, simulate_design, coverage_study, paper_tables]

articles:
  - title: Guides
    navbar: ~
    contents: [stpsdl, trust, applied, counts, causal, switching, boston, simulation]
