# Builds the pkgdown site in .build/site, without looking anything up on the network.

options(pkgdown.internet = FALSE, downlit.topic_index = character(), repos = character())
unlink(".build/site", recursive = TRUE)
pkgdown::build_site(
  override = list(destination = ".build/site"),
  preview = FALSE,
  install = FALSE,
  new_process = FALSE
)
