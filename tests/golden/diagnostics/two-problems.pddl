(define (domain d) (:predicates (p)))
(define (problem one) (:domain d))
(define (problem two) (:domain d)) ;~ E010
