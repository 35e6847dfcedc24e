(define (domain roads))
(define (problem p) (:domain rails)) ;~ W007
