# Haslett and Raftery's approximate likelihood. By default it searches only from 0 to 0.5.
estimate_d <- function(y) {
  list(d = fracdiff::fracdiff(y)$d)
}
