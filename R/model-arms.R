# The arms of a treatment effect, and the comparisons between them.

fewest_in_arm <- 5L

# A categorical treatment or instrument has a dummy for each level but the first, whatever its
# contrasts.
code_arms <- function(model) {
  recode <- function(part, names, terms, j, categories) {
    levels <- levels_in(j, terms, categories)
    if (!is.null(levels)) {
      dummies <- level_dummies(part$x, j, categories[[terms[j[1L]]]])[, -1L, drop = FALSE]
      if (any(dummies != part$x[, j])) {
        part$x[, j] <- dummies
        names[j] <- paste0(terms[j], levels[-1L])
      }
    }
    list(part$x, names)
  }
  layout <- model$layout
  coded <- recode(model, layout$names, layout$terms, model$index, model$categories)
  model$x <- coded[[1L]]
  model$layout$names <- coded[[2L]]
  own <- model$instruments
  if (!is.null(own)) {
    coded <- recode(own, own$names, own$terms, seq_along(own$names), own$categories)
    model$instruments[c("x", "names")] <- coded
  }
  model
}

# A column for each level of a `category`, from its columns `j` under any contrasts.
level_dummies <- function(x, j, category) {
  1 * outer(category$first[row_patterns(x, j)], category$levels, "==")
}

row_patterns <- function(x, j) Reduce(cross_groups, lapply(j, function(k) group_ids(x[, k])))

# The levels of the factor whose columns are exactly `j`; NULL if there is none.
levels_in <- function(j, terms, categories) {
  is_whole <- length(terms) && identical(which(terms == terms[j[1L]]), as.vector(j))
  category <- if (is_whole) categories[[terms[j[1L]]]]
  if (length(category$first) == length(j) + 1L) category$levels
}

# `z` is each row's arm, from zero: the instrument, or the treatment if there is none. It comes with
# its `name`, the arms' `labels`, and with an instrument the treatment that was `taken`.
read_arms <- function(model) {
  name <- model$layout$names[model$index]
  instruments <- model$instruments
  levels <- levels_in(model$index, model$layout$terms, model$categories)
  is_factor <- length(levels) > 2L && is.null(instruments)
  if (length(name) != 1L && !is_factor || length(instruments$names) > 1L) {
    abort(
      "argument",
      "There must be one treatment and at most one instrument, but the columns are ",
      listing(c(name, instruments$names)), ". Name the treatment in `index`. It may be a factor ",
      "with several levels if there is no instrument; otherwise use lasso_iv()."
    )
  }
  refuse_treatment_terms(model)
  if (is_factor) {
    name <- model$layout$terms[model$index[1L]]
    z <- as.integer(as.vector(model$x[, model$index] %*% seq_along(model$index)))
    return(list(z = z, name = name, labels = paste(name, "=", levels)))
  }
  d <- binary_values(model$x[, model$index], name)
  if (is.null(instruments)) {
    labels <- two_labels(name, model$layout$terms[model$index], levels)
    return(list(z = as.integer(d), name = name, labels = labels))
  }
  name <- instruments$names
  z <- as.integer(binary_values(instruments$x[, 1L], name))
  list(z = z, name = name, taken = d, labels = two_labels(name))
}

# The order of a factor's `levels` decides who counts as treated, so the labels show them.
two_labels <- function(name, term = NULL, levels = NULL) {
  is_plain <- all(levels == 0:1) || all(levels == c("FALSE", "TRUE"))
  if (is_plain) paste(name, "=", 0:1) else paste(term, "=", levels)
}

binary_values <- function(values, name) {
  if (!all(values == 0 | values == 1) || all(values == values[1L])) {
    abort(
      "data",
      "`", name, "` must take the values 0 and 1, but has ",
      listing(signif(sort(unique(values)), 4L), 4L, ""), ". ",
      if (all(values == values[1L])) {
        "Check whether `subset`, weights of zero or missing values removed an arm."
      } else {
        paste(
          "Recode it, or make it a factor to compare each level with the first. For a dose, use",
          "double_selection() or lasso_iv()."
        )
      }
    )
  }
  as.double(values)
}

# A control such as `d:age` would give the treatment away.
refuse_treatment_terms <- function(model) {
  built <- built_from(without_curves(model), model$index)
  shared <- unique(built$terms[built$is_control & !is.na(built$from)])
  if (any(vapply(shared, deparse1, "") %in% attr(model[["by"]], "term"))) {
    abort("argument", "`by` holds the treatment, but each group needs every arm. Leave it out.")
  }
  if (length(shared)) {
    abort(
      "argument",
      "The treatment is part of ", listing(vapply(shared, deparse1, "")), ". Leave those terms ",
      "out: each arm gets its own coefficients already, and `by` gives an effect for each group."
    )
  }
}

check_arm_sizes <- function(arms, groups, splits) {
  z <- factor(arms$z, seq_along(arms$labels) - 1L)
  training <- function(foldid) table(z) - apply(table(z, foldid), 1L, max)
  sizes <- do.call(pmin, c(list(table(z)), lapply(splits, training)))
  if (min(sizes) < fewest_in_arm) {
    abort(
      "data",
      "Only ", plural(min(sizes), "row"), " with `", arms$labels[which.min(sizes)], "` can be ",
      "fitted on, and at least ", fewest_in_arm, " are needed. Check `subset`, and use fewer ",
      "folds or none. A `foldid` must spread each arm over its folds."
    )
  }
  sizes <- if (!is.null(groups)) table(z, groups)
  if (any(sizes < fewest_in_arm)) {
    least <- arrayInd(which.min(sizes), dim(sizes))
    abort(
      "data",
      "The group `", levels(groups)[least[2L]], "` of `by` has ", plural(min(sizes), "row"),
      " with `", arms$labels[least[1L]], "`, and at least ", fewest_in_arm, " are needed. Merge ",
      "it with another, or leave it out with `subset`."
    )
  }
}

# The scores of a group sum to zero, so one cluster would leave it no variance.
check_group_clusters <- function(model) {
  for (ids in if (nlevels(model[["by"]]) > 1L) model$variance$groups) {
    counts <- tapply(ids, model$by, function(own) length(unique(own)))
    if (min(counts) < 2L) {
      abort(
        "data",
        "The group `", names(which.min(counts)), "` of `by` lies within one cluster, so its ",
        "effect has no clustered variance. Merge the groups, or leave out `cluster`."
      )
    }
  }
}

# What gets an arm `z`: whole clusters if none has two arms, and otherwise rows.
assigned_units <- function(model, z) {
  is_whole <- function(ids) all(z == z[match(ids, ids)])
  Find(is_whole, model$variance$groups) %||% seq_along(z)
}

group_numbers <- function(model) as.integer(model[["by"]] %||% rep(1L, nrow(model$x)))

# A row for each effect: its `name`, its `group`, and the `arm` that it compares with the first.
treatment_targets <- function(model) {
  groups <- levels(model[["by"]])
  targets <- expand.grid(arm = seq_along(model$index), group = seq_len(max(length(groups), 1L)))
  name <- model$layout$names[model$index][targets$arm]
  cbind(targets, name = if (length(groups)) paste0(name, ":", groups[targets$group]) else name)
}

# For effect `k` of a fit: its two `arms`, the rows that are `compared`, those of `interest`, and
# the arms that are `carried` to them.
comparison_of <- function(fit, k) {
  target <- treatment_targets(fit$model)[k, ]
  arms <- c(0L, target$arm)
  is_kept <- !fit$trimmed & group_numbers(fit$model) == target$group
  own <- switch(fit$estimand, att = target$arm, atu = 0L)
  list(
    arms = arms,
    carried = setdiff(arms, own),
    compared = is_kept & fit$arm$z %in% arms,
    interest = is_kept & (is.null(own) | fit$arm$z %in% own)
  )
}

# A column for each arm.
arm_probabilities <- function(fit) {
  if (is.matrix(fit$propensity)) fit$propensity else cbind(1 - fit$propensity, fit$propensity)
}
