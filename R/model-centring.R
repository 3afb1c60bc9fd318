# Products and powers of a variable that lies far from zero. `year^2` is so nearly a multiple of
# `year` that no Lasso sees the difference, so it is replaced by `(year - mean)^2` wherever that
# changes neither the model nor a target's coefficient.

# A mean of this many standard deviations is far from zero.
far_from_zero <- 10

distance_from_zero <- function(values) {
  spread <- if (NCOL(values) == 1L) stats::sd(values)
  if (isTRUE(spread > 0)) abs(mean(values)) / spread else 0
}

centre_products <- function(model) {
  products <- model$products
  model$products <- NULL
  distance <- vapply(products$bases, distance_from_zero, 0)
  has_powers <- any(c("I", "poly", "polym") %in% all.names(model$layout$recipe$terms))
  if (!any(distance > if (has_powers) 1 else far_from_zero)) {
    return(model)
  }
  monomials <- column_monomials(products$columns, model$layout)
  bends <- function(base) has_hidden_bend(base, products$bases[[base]], monomials, model)
  nearer <- names(which(distance > 1 & distance <= far_from_zero))
  far <- c(names(which(distance > far_from_zero)), Filter(bends, nearer))
  plan <- plan_centring(far, monomials, model, c(products$bases, products$columns))
  if (length(plan$columns)) {
    means <- vapply(products$bases[far], mean, 0)
    model$layout$recipe$centring <- list(
      columns = plan$columns,
      powers = do.call(rbind, lapply(monomials[plan$columns], powers_of, far)),
      centres = do.call(rbind, lapply(plan$shifted, function(shifted) means * (far %in% shifted)))
    )
    model$x <- centre_columns(model$x, products$columns, products$bases, model$layout$recipe)
  }
  # Least squares is blind to no direction, so columns that must stay as they are go unpenalised.
  if (length(plan$blocked) <= nrow(model$x) * kept_shares[["related"]]) {
    model$penalty[plan$blocked] <- 0
  }
  model
}

powers_of <- function(monomial, bases) {
  powers <- c(monomial$powers, numeric())[bases]
  stats::setNames(replace(powers, is.na(powers), 0), bases)
}

# A bend is real above the first t value, and a Lasso is sure to select a column above the second.
bend_t <- c(real = 3, selected = 6)

# Nearer to zero, as an age is, a power is centred only if the part of it that the lower powers
# leave predicts a target, and does so too faintly in the raw column for a Lasso to select it.
has_hidden_bend <- function(base, values, monomials, model) {
  power <- vapply(monomials, powers_of, 0, base)
  targets <- model$x[, model$index[power[model$index] == 0], drop = FALSE]
  if (max(power) < 2 || !ncol(targets) || length(unique(values)) <= max(power)) {
    return(FALSE)
  }
  targets <- scale(as.matrix(targets))
  bends <- qr.Q(qr(outer(drop(scale(values)), 0:max(power), `^`)))[, -(1:2), drop = FALSE]
  visible <- abs(diag(stats::cor(bends, outer(values, 2:max(power), `^`))))
  t_values <- abs(crossprod(bends, targets))
  any(t_values > bend_t[["real"]] & t_values * visible < bend_t[["selected"]], na.rm = TRUE)
}

# The `columns` to centre with the bases `shifted` in each, and the `blocked` ones: those whose
# centring would move a target, with the columns that they nearly repeat.
plan_centring <- function(far, monomials, model, values) {
  keys_of <- function(is_pure) {
    keys <- vapply(monomials, function(monomial) monomial_key(monomial$powers, is_pure), "")
    replace(keys, is.infinite(model$penalty) | !lengths(monomials), NA)
  }
  keys <- lapply(c(FALSE, TRUE), keys_of)
  factors <- lapply(monomials, `[[`, "factors")
  # The columns that take up a shift of these bases in a monomial; NULL if the model lacks any.
  takers <- function(monomial, bases) {
    lower <- as.matrix(expand.grid(lapply(monomial$powers[bases], function(power) power:0)))
    is_pure <- length(monomial$powers) == 1L && !length(monomial$factors)
    found <- integer()
    for (row in seq_len(nrow(lower))[-1L]) {
      powers <- replace(monomial$powers, bases, lower[row, ])
      if (!is_absorbed(values[c(names(powers)[powers > 0], monomial$factors)], model)) {
        same <- which(keys[[1L + is_pure]] == monomial_key(powers, is_pure))
        holds <- vapply(factors[same], function(other) all(monomial$factors %in% other), NA)
        part <- vapply(factors[same], function(other) all(other %in% monomial$factors), NA)
        if (!any(holds)) {
          return(NULL)
        }
        found <- c(found, same[holds | part])
      }
    }
    found
  }
  plan_monomial <- function(monomial) {
    plan <- list(shifted = character(), takers = integer())
    for (base in intersect(far, names(monomial$powers))) {
      found <- takers(monomial, c(plan$shifted, base))
      if (any(found %in% model$index)) {
        plan$takers <- c(plan$takers, found)
      } else if (!is.null(found)) {
        plan$shifted <- c(plan$shifted, base)
      }
    }
    plan
  }
  has_far <- function(m) any(names(m$powers) %in% far) && sum(m$powers) + length(m$factors) > 1
  products <- which(vapply(monomials, has_far, NA) & !is.na(keys[[1L]]))
  # The dummies of one term share a plan.
  distinct <- unique(monomials[products])
  plans <- lapply(distinct, plan_monomial)[match(monomials[products], distinct)]
  shifted <- lapply(plans, `[[`, "shifted")
  taken <- lapply(plans, `[[`, "takers")
  list(
    columns = products[lengths(shifted) > 0L],
    shifted = shifted[lengths(shifted) > 0L],
    blocked = unique(c(products[lengths(taken) > 0L], unlist(taken)))
  )
}

# The powers of one variable span the same from any origin, so for a pure power `year` and
# `year - 1900` are alike.
monomial_key <- function(powers, is_pure) {
  powers <- powers[powers > 0]
  bases <- if (is_pure) sub(" [+-] [0-9.]+$", "", names(powers)) else names(powers)
  paste(sort(paste(bases, powers)), collapse = ":")
}

# Whether the intercept or one absorbed factor holds every function of these variables.
is_absorbed <- function(variables, model) {
  if (!length(variables)) {
    return(model$intercept || length(model$absorb) > 0L)
  }
  is_constant_in <- function(ids) {
    first <- match(ids, ids)
    all(vapply(variables, function(v) length(v) == length(ids) && all(v == v[first]), NA))
  }
  any(vapply(model$absorb, is_constant_in, NA))
}

# Rebuilds the columns of `recipe$centring`: the design with the far bases set to one, times their
# centred powers. Subtracting the lower terms from the raw columns would lose most digits.
centre_columns <- function(x, columns, bases, recipe) {
  centring <- recipe$centring
  far <- colnames(centring$centres)
  expressions <- term_variables(recipe$terms)
  rest_of <- function(monomial) {
    near <- setdiff(names(monomial$powers), far)
    Reduce(`*`, Map(`^`, bases[near], monomial$powers[near]), rep(monomial$scale, nrow(x)))
  }
  for (k in seq_along(expressions)) {
    monomials <- variable_monomials(expressions[[k]], columns[[k]])
    has_far <- any(far %in% names(multiply_monomials(monomials)$powers))
    if (has_far && !is.factor(columns[[k]])) {
      columns[[k]][] <- unlist(lapply(monomials, rest_of))
    }
  }
  rest <- encode_recipe(columns, recipe)$x
  for (i in seq_along(centring$columns)) {
    centred <- Map(`^`, Map(`-`, bases[far], centring$centres[i, ]), centring$powers[i, ])
    x[, centring$columns[i]] <- Reduce(`*`, centred, rest[, centring$columns[i]])
  }
  x
}
