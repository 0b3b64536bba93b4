/* Stands in for FFTW's header, of which pyFFTW's Cython interface needs this one type. */
#ifndef LORAFAST_FFTW3_H
#define LORAFAST_FFTW3_H

typedef struct {
    int n, is, os;
} fftw_iodim;

#endif
