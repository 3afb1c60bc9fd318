# Every estimator, family and pair of features, against the unpenalised fit on tall data.

feature_sets <- function(family) {
  features <- setdiff(sweep_features, if (family != "binomial") "trials")
  pairs <- setdiff(combn(features, 2, simplify = FALSE), list(c("dummies", "absorb")))
  most <- lapply(c("dummies", "absorb"), setdiff, x = features)
  c(list(character()), as.list(features), pairs, most)
}

for (method in sweep_methods()) {
  for (family in names(family_table)) {
    test_that(paste(method, family, "is near the unpenalised fit, or refuses by name"), {
      skip_if_not_installed("AER")
      skip_if_not_installed("Matrix")
      is_offered <- family %in% names(estimator_table[[method]]$core)
      sets <- if (is_offered) feature_sets(family) else list(character())
      set.seed(1)
      outcomes <- vapply(sets, sweep_outcome, "", method = method, family = family)
      names(outcomes) <- vapply(sets, toString, "")
      expect_identical(outcomes[!outcomes %in% c("near", "refused")], outcomes[0])
      expect_identical(outcomes[[1]], if (is_offered) "near" else "refused")
    })
  }
}

# One model, written in several ways ---------------------------------------------------------------

# An estimator on sweep_data(), with fixed folds and an instrument if it takes them.
fit_as <- function(method, formula, data, family = "gaussian", ...) {
  row <- estimator_table[[method]]
  arguments <- list(
    x = formula, data = data, index = "d", family = if (family != "gaussian") family,
    foldid = if (takes_argument(row, "foldid")) data$fold,
    instruments = if (identical(row$class, "stpsdl_iv")) data$z
  )
  arguments <- utils::modifyList(Filter(Negate(is.null), arguments), list(...))
  do.call(row$maker, arguments)
}

# The effects are small enough that no level decides its rows.
folded_data <- function(method, family, features) {
  set.seed(2)
  data <- sweep_data(family, features, method == "iv", spread = 0.6)
  data$fold <- ave(seq_along(data$id), data$id, FUN = seq_along) %% 5
  data
}

free <- function(method, ...) {
  if (takes_argument(estimator_table[[method]], "penalty.factor")) c(...)
}

for (method in sweep_methods()) {
  families <- names(estimator_table[[method]]$core)

  test_that(paste(method, "gives one answer for sparse and dense columns, and for any offset"), {
    skip_if_not_installed("Matrix")
    for (family in families) {
      data <- folded_data(method, family, c("offset", "dummies"))
      formula <- sweep_formula(NULL, TRUE, "d")
      fit <- fit_as(method, formula, data, family, offset = data$o)
      x <- Matrix::sparse.model.matrix(formula[-2], data)[, -1]
      sparse <- fit_as(method, x, data, family, y = data$y, offset = data$o)
      expect_true(is_sparse(given_columns(sparse$model)))
      expect_same_answer(sparse, fit, 1e-6)
      expect_identical(cautions(sparse)$kind, cautions(fit)$kind)
      expect_same_answer(fit_as(method, update(formula, ~ . + offset(o)), data, family), fit)
    }
    data <- folded_data(method, "gaussian", "offset")
    expect_same_answer(
      fit_as(method, y ~ d + X1 + X2, data, offset = quote(o)),
      fit_as(method, y - o ~ d + X1 + X2, data)
    )
  })

  test_that(paste(method, "gives one answer for any coding of an unpenalised factor"), {
    for (family in families) {
      data <- folded_data(method, family, "dummies")
      run <- function(contrast) {
        withr::local_options(contrasts = c(contrast, contrast))
        set.seed(3)
        fit_as(
          method, y ~ d + X1 + X2 + id, data, family,
          foldid = NULL, cluster = data$id, penalty.factor = free(method, id = 0)
        )
      }
      for (contrast in c("contr.sum", "contr.SAS", "contr.helmert")) {
        expect_same_answer(run(contrast), run("contr.treatment"), 1e-5)
      }
    }
  })

  if (takes_argument(estimator_table[[method]], "absorb")) {
    test_that(paste(method, "takes absorbed effects as it takes their dummies"), {
      data <- folded_data(method, "gaussian", c("dummies", "weights"))
      run <- function(...) fit_as(method, ..., data = data, weights = data$w, vcov = "HC1")
      absorbed <- run(y ~ d + X1 + X2, absorb = ~id, foldid = NULL)
      dummies <- run(y ~ d + X1 + X2 + id)
      if (estimator_table[[method]]$has_dense) {
        expect_equal(tidy(absorbed, method = "dense"), tidy(dummies, method = "dense"))
      }
      # Their Lassos standardise the columns differently, so the estimates only nearly agree.
      expect_lt(abs(coef(absorbed) - coef(dummies)), absorbed$se / 2)
      expect_equal(absorbed$se, dummies$se, tolerance = 0.1)
    })
  }

  if ("binomial" %in% families) {
    test_that(paste(method, "takes trials as it takes their rows"), {
      data <- folded_data(method, "binomial", "trials")
      rows <- data[rep(seq_len(nrow(data)), data$trials), ]
      rows$y <- 1 * (sequence(data$trials) <= rows$y)
      grouped <- fit_as(method, sweep_formula("trials", FALSE, "d"), data, "binomial", vcov = "iid")
      expanded <- fit_as(method, sweep_formula(NULL, FALSE, "d"), rows, "binomial")
      dense <- function(fit) tidy(fit, method = "dense")[c("estimate", "std.error")]
      expect_equal(dense(grouped), dense(expanded))
      expect_same_answer(grouped, expanded, 1e-6)
    })
  }
}
