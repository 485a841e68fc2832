# Fits each row of a CSV file. Prints the least CPU seconds of three passes, then each d.
arguments <- commandArgs(trailingOnly = TRUE)
series <- as.matrix(read.csv(arguments[1], header = FALSE))
order <- as.integer(arguments[2])
rows <- lapply(seq_len(nrow(series)), function(i) unname(series[i, ]))
fit <- fracdiff::fracdiff
pass <- function() suppressWarnings(vapply(rows, function(y) fit(y, nar = order, nma = order)$d, 0))
estimates <- pass()
seconds <- min(replicate(3, sum(system.time(pass())[1:2])))
cat(seconds, estimates, sep = "\n")
