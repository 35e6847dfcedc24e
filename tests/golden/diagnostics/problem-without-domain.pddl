(define (problem p) (:domain d) (:goal (done))) ;~ E010
