/* R looks for R_init_stpsdl; the reference also pulls the Rust archive into the link. */
#include <R_ext/Rdynload.h>

void R_init_stpsdl_extendr(DllInfo *dll);

void R_init_stpsdl(DllInfo *dll) { R_init_stpsdl_extendr(dll); }
