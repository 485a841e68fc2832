# Serves one Python process, with base R only. r_session.py and r_values.py are the other end.
# Everything is local, so that a study's code can neither see nor replace it.
local(envir = new.env(parent = baseenv()), {
  folder <- commandArgs(trailingOnly = TRUE)[1]
  path <- file.path(folder, "message")
  files <- new.env()

  read_counts <- function(con, n) readBin(con, "integer", n, size = 4, endian = "little")
  read_texts <- function(con, n) {
    texts <- vapply(seq_len(n), function(i) {
      size <- read_counts(con, 1)
      rawToChar(readBin(con, "raw", size))
    }, "")
    Encoding(texts) <- "UTF-8"
    texts
  }

  read_value <- function(con) {
    letter <- rawToChar(readBin(con, "raw", 1))
    if (letter == "N") return(NULL)
    count <- read_counts(con, 1)
    if (letter == "A") {
      kept <- unserialize(readBin(con, "raw", count))
      return(`attributes<-`(read_value(con), kept))
    }
    if (letter == "C") {
      levels <- read_texts(con, count)
      is_ordered <- read_value(con)
      return(factor(read_value(con), seq_along(levels), levels, ordered = is_ordered))
    }
    if (letter %in% c("V", "K", "F")) {
      keys <- if (letter != "V") read_texts(con, count)
      items <- lapply(seq_len(count), function(i) read_value(con))
      names(items) <- keys
      return(if (letter == "F") data.frame(items, check.names = FALSE) else items)
    }
    shape <- read_counts(con, count)
    value <- if (letter == "S") {
      read_texts(con, prod(shape))
    } else {
      readBin(con, "double", prod(shape), endian = "little")
    }
    if (letter == "D") value[is.nan(value)] <- NA
    if (letter == "L") value <- as.logical(value)
    if (count > 1) dim(value) <- shape
    value
  }

  counts <- function(n) writeBin(as.integer(n), raw(), size = 4, endian = "little")
  texts <- function(x) {
    bytes <- unlist(lapply(enc2utf8(as.character(x)), function(s) c(charToRaw(s), as.raw(0))))
    c(counts(length(bytes)), bytes)
  }

  # A test or a fitted model, as the named values that a study's function would return.
  plain <- function(x) {
    if (inherits(x, "htest")) {
      kept <- list(statistic = unname(x$statistic), pvalue = x$p.value)
      return(kept[lengths(kept) > 0])
    }
    if (inherits(x, c("lm", "nls", "Arima", "fracdiff"))) {
      estimates <- stats::coef(x)
      errors <- sqrt(diag(stats::vcov(x)))
      names(errors) <- paste0(names(errors), "_se")
      return(c(as.list(estimates), as.list(errors), converged = !isFALSE(x[["converged"]])))
    }
    x
  }

  encode <- function(x, is_member = FALSE) {
    x <- plain(x)
    if (is.null(x)) return(charToRaw("N"))
    if (is.factor(x)) {
      head <- c(charToRaw("C"), counts(nlevels(x)), texts(levels(x)))
      return(c(head, encode(is.ordered(x)), encode(as.integer(x))))
    }
    # A lone named vector is a set of named results. Inside a list, it is one vector.
    if (is.atomic(x) && !is_member && is.null(dim(x)) && !is.null(names(x))) x <- as.list(x)
    if (is.list(x)) {
      letter <- if (is.data.frame(x)) "F" else if (is.null(names(x))) "V" else "K"
      items <- unlist(lapply(unname(as.list(x)), encode, is_member = TRUE))
      return(c(charToRaw(letter), counts(length(x)), if (letter != "V") texts(names(x)), items))
    }
    if (!typeof(x) %in% c("character", "double", "integer", "logical")) {
      stop("it returned a ", class(x)[1], ". Return numbers, texts, or a named list of them.",
           call. = FALSE)
    }
    if ((length(x) > 1 || is.object(x)) && length(setdiff(names(attributes(x)), "dim"))) {
      kept <- serialize(attributes(x), NULL)
      attributes(x) <- list(dim = dim(x))
      return(c(charToRaw("A"), counts(length(kept)), kept, encode(x)))
    }
    if (length(x) == 1 && is.na(x)) x <- NA_real_
    shape <- if (!is.null(dim(x))) dim(x) else if (length(x) != 1) length(x)
    entries <- if (is.character(x)) texts(x) else writeBin(as.double(x), raw(), endian = "little")
    letter <- if (is.character(x)) "S" else if (is.logical(x)) "L" else "D"
    c(charToRaw(letter), counts(c(length(shape), shape)), entries)
  }

  seed <- function(value) {
    set.seed(value, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  }

  load <- function(key, main, sources) {
    home <- new.env(parent = globalenv())
    run <- function(name) eval(parse(text = sources[[name]], encoding = "UTF-8"), home)
    # The files that it sources have travelled with it, and may not be on this machine.
    home$source <- function(file, ...) {
      name <- if (is.character(file)) sub("^[.]/", "", file)
      known <- match(name, sub("^[.]/", "", names(sources)))
      if (isTRUE(known > 0)) run(known) else base::source(file, ...)
    }
    seed(0)
    run(main)
    files[[key]] <- home
    NULL
  }

  describe <- function(default) {
    if (identical(default, quote(expr = ))) return(list(class = "none"))
    is_constant <- all(all.names(default) %in% c("c", "-"))
    value <- if (is_constant) eval(default, baseenv())
    list(class = class(value)[1], value = if (is.numeric(value) && length(value) == 1) value)
  }

  answer <- function(request) {
    key <- request[[2]]
    if (request[[1]] == "load") return(load(key, request[[4]], request[[5]]))
    home <- files[[key]]
    if (request[[1]] == "formals") {
      functions <- Filter(is.function, as.list(home))
      functions$source <- NULL
      return(lapply(functions, function(f) lapply(as.list(formals(f)), describe)))
    }
    if (!is.null(request[[3]])) seed(request[[3]])
    # By name, so that deparse(substitute(x)) in the study's code does not print the whole sample.
    arguments <- c(request[[5]], request[[6]])
    held <- paste0("argument", seq_along(arguments))
    symbols <- stats::setNames(lapply(held, as.name), names(arguments))
    frame <- list2env(stats::setNames(arguments, held[seq_along(arguments)]), parent = home)
    eval(as.call(c(as.name(request[[4]]), symbols[seq_along(arguments)])), frame)
  }

  requests <- file("stdin", "r")
  while (length(readLines(requests, 1))) {
    con <- file(path, "rb")
    request <- read_value(con)
    close(con)
    warned <- list()
    key <- "value"
    reply <- tryCatch(
      withCallingHandlers(encode(answer(request)), warning = function(w) {
        warned[[length(warned) + 1]] <<- conditionMessage(w)
        invokeRestart("muffleWarning")
      }),
      error = function(e) {
        key <<- "error"
        encode(conditionMessage(e))
      }
    )
    head <- c(charToRaw("K"), counts(2), texts(c(key, "warnings")))
    writeBin(c(head, reply, encode(utils::head(warned, 20))), path)
    while (sink.number() > 0) sink()
    cat("\001mcsim\n")
    flush(stdout())
  }
  unlink(folder, recursive = TRUE)
})
